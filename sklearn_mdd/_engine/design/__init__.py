"""Which rows are paired, what is projected out, and the matrix B that results."""

from .pairing import Design
from .response import Cell, Response, make_response

__all__ = ["Cell", "Design", "Response", "make_response"]
