"""Which rows are paired, what is projected out, and the matrix B that results."""

from .cells import Cell, Response, make_response
from .units import Design

__all__ = ["Cell", "Design", "Response", "make_response"]
