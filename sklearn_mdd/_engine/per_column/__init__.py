"""Sums over the matrices of single columns, from their sorted values."""

from ..arrays import Floats
from ..design import Cell
from ..features import ColumnSets, Features
from .classes import ClassSums
from .numbers import NumberSums
from .products import BasisProducts, add_products
from .projected import ProjectedSums
from .sorting import SortedTile, map_sorted


def column_sums(tile: SortedTile, cell: Cell) -> NumberSums | ClassSums | ProjectedSums:
    """Return the sums of a tile's columns, by the algorithm that suits them."""
    if not cell.design.is_plain:
        return ProjectedSums(tile, cell)
    return (ClassSums if tile.has_classes else NumberSums)(tile, cell)


def basis_products(
    features: Features, columns: ColumnSets, cell: Cell, n_threads: int
) -> Floats:
    """Return D times Q over the paired rows, as (n, q), for one set of columns."""
    weights = columns.weights_by_column(features.n_columns)

    def products(tile: SortedTile) -> BasisProducts:
        own = tile.unit * weights[tile.columns]
        return column_sums(tile, cell).total_and_products(own)[1]

    tiles = map_sorted(products, features, columns.columns, cell, n_threads)
    return add_products(tiles, cell.design)
