"""Sums over the matrices of single columns, from their sorted values."""

from ..design import Cell
from .classes import ClassSums
from .numbers import NumberSums
from .projected import ProjectedSums
from .sorting import SortedTile


def column_sums(tile: SortedTile, cell: Cell) -> NumberSums | ClassSums | ProjectedSums:
    """Return the sums of a tile's columns, by the algorithm that suits them."""
    if not cell.design.is_plain:
        return ProjectedSums(tile, cell)
    return (ClassSums if tile.has_classes else NumberSums)(tile, cell)
