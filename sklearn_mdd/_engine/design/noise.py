"""What is known of the noise in a cell: from the null model, or from its residuals."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, inner, renumbered
from ..sums import RowMoments
from .basis import less_group_means
from .units import Design


class RiskSets(NamedTuple):
    """Who could have had each event: any row whose time is no earlier, by its risk."""

    times: Floats
    events: Array
    risks: Floats  # each row's hazard ratio under the null model


@dataclass(frozen=True)
class Noise:
    """What the null model knows of the noise, which settles the law of a cell's sums.

    Where it knows nothing, each squared residual stands for its own variance.
    """

    is_exchangeable: bool = False  # outputs take two values, and rows can be permuted
    is_measured: bool = False  # y is measured, and so can have a long tail
    densities: Floats | None = None  # (n_outputs, n): rows' shares at fitted quantiles
    moments: RowMoments | None = None  # of independent rows, under covariates
    risk_sets: RiskSets | None = None  # of independent rows' survival times

    def of_outputs(self, kept: Array, span: float) -> "Noise":
        """Return the noise of the outputs that are `kept`, divided by `span`."""
        return replace(
            self,
            densities=None if self.densities is None else self.densities[kept],
            moments=self.moments and self.moments.times(1 / span),
        )


@dataclass(frozen=True)
class VarianceComponents:
    """The parts of the residuals' mean square, as in a one-way analysis of variance.

    If it were the same everywhere, the variance of ``sum(M)`` would go with
    ``of_rows^2 sum(A^2) + of_groups^2 sum(A'^2)``. Here A' is A added up within every
    two clusters. Where residuals offset each other within groups, as they do within
    subjects, A' is instead A centred within those `balanced` groups.
    """

    of_rows: float = 1.0
    of_groups: float = 0.0
    balanced: Indices | None = None

    @classmethod
    def of(cls, design: Design, residuals: Floats) -> "VarianceComponents":
        """Analyse (n, n_outputs) `residuals`, each times the root of its weight."""
        if not design.is_clustered:
            return cls()
        labels = design.units if design.groups is None else design.groups
        n, g = design.n, design.weigh(1 / np.bincount(labels)[labels]).sum()
        if design.groups is not None:
            return cls(0.0, n / (n - g), design.groups)
        sums = np.square(design.unit_sums(residuals)).sum(axis=1)
        share = (sums / design.sizes).sum() / np.square(residuals).sum()
        # The mean squares between and within units, as multiples of the overall one.
        between, within = share * n / g, (1 - share) * n / (n - g)
        if between < within / 4:  # matched sets, although nobody said so
            return cls(0.0, within, design.units)
        return cls(min(between, within, 1.0), max(between - within, 0.0) * g / n)


def centred_squares(blocks: Floats, left: Indices, right: Indices) -> Floats:
    """Return ``sum(A'^2)`` for a stack of blocks, given their two sides' groups."""
    for groups in (left, right):
        codes = renumbered(groups)
        columns = blocks.swapaxes(0, 1).reshape(len(codes), -1)
        columns = less_group_means(columns, codes)
        blocks = columns.reshape(len(codes), len(blocks), -1).transpose(1, 2, 0)
    return inner(blocks, blocks)
