"""The paper's sum over the features of a set, for all of X or for a batch of sets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .arrays import Array, Floats, Indices, lazy, ratio
from .design import Cell, Response
from .each_feature import CellScan, Keep, Scan
from .features import ColumnSets
from .interactions import PairProblem, PairResult
from .per_set.cluster_blocks import ClusterBlocks
from .per_set.cluster_samples import ClusterSums
from .per_set.cluster_totals import has_totals
from .per_set.distances import Distances
from .per_set.exact import Blocks
from .per_set.sampled import Samples, SingleColumn
from .pvalues.laws import MomentLaw, Null, NullLaw
from .pvalues.tails import NullDistribution
from .settings import Settings
from .views import GIVEN, RESIDUAL, View

#: The kinds of design, which weigh the adaptive test's parts differently.
NO_COVARIATES, COVARIATES, WITHIN = range(3)


def design_kind(response: Response) -> int:
    """Return the kind of design. One that has covariates or groups has one cell."""
    for cell in response.cells[:1]:
        if cell.design.groups is not None:
            return WITHIN
        if cell.design.basis.shape[1] > 1:
            return COVARIATES
    return NO_COVARIATES


class PartResult(NamedTuple):
    """What one part of a test says of each set, or of each feature."""

    log_pvalues: Floats
    is_present: Array  # whether it had anything to test there
    claims: Floats | None = None  # the least share of the weight that it is to have

    @classmethod
    def of(cls, pvalues: Floats, is_present: Array) -> "PartResult":
        return cls(np.log(np.maximum(pvalues, 5e-324)), is_present)


@dataclass(frozen=True)
class Problem:
    """All that the tests of different sets have in common."""

    response: Response
    settings: Settings
    scans: Mapping[View, Scan]
    laws: tuple[NullLaw, ...]  # one for each cell, for the paper's sum
    moment_laws: tuple[MomentLaw, ...]  # and for anything else that is asked for
    pairs: PairProblem | None
    of_features: Mapping[str, PartResult]  # by the name of a part of the adaptive test
    tested: Indices  # the features; any others that were scanned serve as a baseline

    @property
    def kind(self) -> int:
        return design_kind(self.response)

    @property
    def scan(self) -> Scan:
        """That of X as given."""
        return self.scans[GIVEN]

    @property
    def measured(self) -> View:
        """The view that effects come from. Within subjects, baselines drop out."""
        return RESIDUAL if self.kind == WITHIN and RESIDUAL in self.scans else GIVEN


class SumResult(NamedTuple):
    """The paper's test of each set, in one view."""

    statistic: Floats
    effect: Floats
    null: NullDistribution


@dataclass(frozen=True)
class Batch:
    """Some sets of a problem's features. What two parts ask for is computed once."""

    problem: Problem
    sets: ColumnSets
    n_threads: int
    _sums: dict[View, SumResult] = field(default_factory=dict)

    def varies(self, view: View) -> Array:
        """Tell which sets have a feature that varies in a view."""
        members = self.problem.scans[view].varies()[self.sets.columns]
        return self.sets.reduce(np.logical_or, members)

    def summed(self, view: View) -> SumResult:
        """Return the test of each set's sum in a view."""
        if view not in self._sums:
            self._sums[view] = _test_sums(
                self.problem, self.problem.scans[view], self.sets, self.n_threads
            )
        return self._sums[view]

    @lazy
    def pairs(self) -> list[PairResult | None]:
        """The tests of each set's pairs of features, where there are any."""
        if self.problem.pairs is None:
            return [None] * len(self.sets)
        return self.problem.pairs.run(self.sets, self.n_threads)

    @lazy
    def has_pairs(self) -> Array:
        return np.array([pairs is not None for pairs in self.pairs])


def _test_sums(
    problem: Problem, scan: Scan, sets: ColumnSets, n_threads: int
) -> SumResult:
    """Judge ``T = sum(w s) / sqrt(sum(S^2))`` over the cells ("The statistic")."""
    settings, cells = problem.settings, problem.response.cells
    columns = scan.features.columns_of(sets)
    spans = columns.reduce(np.maximum, scan.span[columns.columns] * columns.weights)
    numerator, variance, a_size, b_size = np.zeros((4, len(sets)))
    rng = np.random.default_rng(settings.seed)
    null: Null | None = None
    is_void = np.ones(len(sets), dtype=bool)
    for cell, own, law in zip(cells, scan.cells, problem.laws, strict=True):
        if not (spans.any() or scan is problem.scan):
            break
        kept = own.products, own.depths, own.table
        distances = Distances(
            scan.features, columns, spans, cell, own.bounds, own.span, n_threads, *kept
        )
        sums = _set_sums(distances, own, settings)
        term = law.describe(sums, rng)
        null = term if null is None else null + term
        (a_squares, m_squares), weight = sums.squares(), cell.design.weight
        numerator += weight * sums.total
        variance += cell.paper_variance(m_squares)
        # The effect is sum(M) / sqrt(sum(A^2) sum(B^2)), each pooled over the cells.
        a_size += weight * a_squares
        b_size += weight * cell.squares
        is_void &= m_squares < cell.design.resolution * cell.squares
    if null is None:  # y, or the view, is constant in every cell
        drawn = np.zeros((len(sets), settings.n_resamples * settings.resampled))
        zeros = np.zeros(len(sets))
        return SumResult(zeros, zeros, NullDistribution(zeros + 1, zeros, zeros, drawn))

    # Where the design removes all of M, a ratio of round-off is no evidence.
    numerator[is_void] = variance[is_void] = 0
    statistic = ratio(numerator, np.sqrt(variance))
    of_sum = null.distribution(statistic, np.sqrt(variance))
    of_sum.pvalue[is_void] = 1
    return SumResult(statistic, ratio(numerator, np.sqrt(a_size * b_size)), of_sum)


def _set_sums(
    distances: Distances, scan: CellScan, settings: Settings
) -> Blocks | Samples:
    """Return the sums of some sets in a cell, by the algorithm that suits its size."""
    sets, design = distances.sets, distances.cell.design
    terms = scan.total[sets.columns] * scan.span[sets.columns] * sets.weights
    total = ratio(sets.reduce(np.add, terms), distances.spans)
    if not settings.is_linear(distances.cell):
        blocks = ClusterBlocks if design.is_clustered else Blocks
        return blocks(distances, total, settings.memory)
    if design.is_plain and len(terms) == 1:
        return SingleColumn(distances, total)
    return (ClusterSums if design.is_clustered else Samples)(distances, total)


def needs(cell: Cell, n_columns: int, settings: Settings) -> Keep:
    """Say what `_set_sums` will ask of so many columns, that their scan can keep."""
    if settings.is_linear(cell) and has_totals(cell, n_columns):
        return "depths"
    return "products" if settings.is_piecewise(cell) else None
