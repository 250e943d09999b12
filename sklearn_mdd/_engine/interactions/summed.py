"""The sum over all pairs of features at once, at no cost in their number.

With A from the features' ranks, ``A * A`` holds the product of every two features'
kernels. So ``-A * A``, centred again, takes the place of A in the usual test.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from ..arrays import Array, Floats, Indices
from ..design import Cell, Design, make_response, unit_order
from ..design.units import RESOLUTION
from ..features import ColumnSets, Features
from ..features.standardised import row_keys
from ..ordering import random_places
from ..per_set.cluster_blocks import whole_sums
from ..per_set.distances import Distances
from ..pvalues.laws import MomentLaw, moment_laws
from ..settings import AUTO_EXACT_ROWS

#: A larger cell is cut into pieces of this many rows, which are tested as strata.
PIECE = 512
#: The pieces that are used: this many, and one more for each `ROWS_PER_PIECE`.
MIN_PIECES = 16
ROWS_PER_PIECE = 2**15
#: A cluster gives a piece at least this many of its rows, if it has them.
ROWS_PER_CLUSTER = 8


@dataclass(frozen=True)
class Pieces:
    """Cells, each with its null law."""

    cells: tuple[Cell, ...]
    laws: Sequence[MomentLaw]

    def cut(self, ranks: Features, members: ColumnSets) -> "Pieces":
        """Return cells that are small enough to hold their whole A."""
        if max(cell.n for cell in self.cells) <= AUTO_EXACT_ROWS:
            return self
        pieces = [piece for cell in self.cells for piece in _cut(cell, ranks, members)]
        if not pieces:
            return Pieces((), ())
        designs, values = zip(*pieces, strict=True)
        noise = replace(self.cells[0].noise, densities=None, moments=None)
        response = make_response(designs, values, [noise] * len(designs))
        return Pieces(response.cells, moment_laws(response))

    def pvalue(self, ranks: Features, members: ColumnSets, n_threads: int) -> float:
        """Return the p-value of the sum over the pairs of a single set."""
        columns, terms = ranks.columns_of(members), []
        for cell, law in zip(self.cells, self.laws, strict=True):
            distances = Distances(
                features=ranks,
                sets=columns,
                spans=columns.weights.max(keepdims=True),
                cell=cell,
                bounds=np.broadcast_to([[-np.inf], [np.inf]], (2, ranks.n_columns)),
                steps=1 / ranks.scales,
                n_threads=n_threads,
            )
            a = distances.block(rows := np.arange(cell.n), rows)
            sums = whole_sums(cell, np.multiply(a, -a, out=a))
            if sums.squares()[1] > RESOLUTION * cell.squares:
                terms.append(law.describe(sums))
        return float(np.exp(reduce(add, terms).log_pvalue()[0])) if terms else 1.0


def _cut(
    cell: Cell, ranks: Features, members: ColumnSets
) -> Iterator[tuple[Design, Array]]:
    """Yield the designs and responses of pieces of a cell that share no unit."""
    design, values = cell.design, cell.design.weigh(cell.values, -1)
    if cell.n <= AUTO_EXACT_ROWS:
        yield design, values
        return
    of_x = row_keys(ranks, np.isfinite(ranks.scales), members, design.rows)
    for at in _draw_pieces(design, cell.row_keys, of_x):
        if design.is_plain:
            yield Design.plain(design.rows[at]), values[:, at]
            continue
        at = at[unit_order(design.units[at])]
        own = Design.of(
            design.rows[at],
            design.basis[at, 1:],
            design.units[at],
            None if design.groups is None else design.groups[at],
            design.sample_weights(at),
            capped=design.weights is not None,
        )
        if own.shrinkage > 0.1:  # or else the covariates leave next to nothing
            yield own, values[:, at]


def _draw_pieces(design: Design, *keys: Floats) -> list[Indices]:
    """Return the positions of each piece's rows, drawn at random by the rows' keys."""

    def places_of(labels: Indices) -> Indices:
        return random_places(*(np.bincount(labels, key) for key in keys))[labels]

    budget = PIECE * (MIN_PIECES + design.n // ROWS_PER_PIECE)
    places = places_of(design.units)
    at = np.flatnonzero(places < budget)
    # Within a unit the order is random too, but a group's rows stay together.
    within = random_places(*(key[at] for key in keys))
    groups = within if design.groups is None else places_of(design.groups)[at]
    at = at[np.lexsort((within, groups, places[at]))]
    earlier = np.arange(len(at)) - np.searchsorted(places[at], places[at])
    most = max(AUTO_EXACT_ROWS // design.n_units, ROWS_PER_CLUSTER)
    at = at[earlier < most][:budget]
    count = 1 if len(at) <= AUTO_EXACT_ROWS else -(-len(at) // PIECE)
    cuts = places[at[np.arange(1, count) * len(at) // count]]
    return np.split(at, np.searchsorted(places[at], cuts))
