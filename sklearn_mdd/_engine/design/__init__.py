"""Which rows are compared, what is projected out, and the matrix B that results."""

from .cells import Cell, Response, make_response
from .noise import Noise
from .units import Design, unit_order

__all__ = ["Cell", "Design", "Noise", "Response", "make_response", "unit_order"]
