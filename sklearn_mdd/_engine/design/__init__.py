"""Which rows are compared, what is projected out, and the matrix B that results."""

from .cells import Cell
from .noise import Noise
from .response import Response, make_response
from .units import Design, unit_order

__all__ = ["Cell", "Design", "Noise", "Response", "make_response", "unit_order"]
