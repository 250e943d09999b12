"""The test itself, for all the columns of X or for a batch of column sets."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import false_discovery_control

from .arrays import Floats, ratio
from .distances import Distances
from .exact import Blocks, block_side, exact_moments, exact_squares
from .features import ColumnSets, Features
from .linear import estimated_moments
from .moments import Moments, cell_weight, paper_variance
from .resampling import bootstrap, permutation, resampled_pvalues
from .response import Cell, Response
from .scan import CellScan, Scan, distance_row_sums, scan_features
from .tails import log_pvalue

#: Cells with more rows get the linear algorithm by default; see docs/speed.md.
AUTO_EXACT_ROWS = 2_000
#: Cells with more rows are refused by the exact algorithm and by resampling.
MAX_EXACT_ROWS = 20_000


@dataclass(frozen=True)
class Settings:
    """How to test, in the estimators' terms. Resampling comes with "exact"."""

    method: str
    alternative: str
    algorithm: str
    n_resamples: int
    seed: int
    memory: float  # bytes for blocks and batches

    @property
    def resampled(self) -> bool:
        return self.method in ("bootstrap", "permutation")

    def is_linear(self, cell: Cell) -> bool:
        if self.algorithm == "auto":
            return cell.n > AUTO_EXACT_ROWS
        return self.algorithm == "linear"

    def is_piecewise(self, cell: Cell) -> bool:
        """Tell whether the cell's A is never whole in memory."""
        return self.is_linear(cell) or cell.n > block_side(self.memory)


@dataclass(frozen=True)
class Problem:
    """All that the tests of different column sets have in common."""

    features: Features
    response: Response
    settings: Settings
    scan: Scan

    def __sizeof__(self) -> int:
        # Dask sends an argument to a worker once, not with each task, if it is big.
        return max(8 * int(self.features.data.size), 2**20)


@dataclass(frozen=True)
class Outcome:
    """The result for each column set."""

    statistic: Floats
    pvalue: Floats
    dense_pvalue: Floats  # of the sum, whatever the alternative
    null_deviation: Floats  # of the statistic, under the fitted null law
    null_skew: Floats
    replicates: Floats | None  # (n_sets, n_resamples)


def make_problem(
    features: Features,
    response: Response,
    settings: Settings,
    n_threads: int,
    *,
    whole: bool,
) -> Problem:
    """Do the work that every set shares. A `whole` problem has one set: all of X."""
    scan = scan_features(
        features,
        response,
        pvalues=settings.alternative != "dense",
        row_sums=lambda cell: whole and settings.is_piecewise(cell),
        n_threads=n_threads,
    )
    return Problem(features, response, settings, scan)


def sets_per_batch(problem: Problem) -> int:
    """Return how many sets `run_test` should take at once."""
    cells, settings = problem.response.cells, problem.settings
    if any(map(settings.is_piecewise, cells)):
        return 1
    largest = max((cell.n for cell in cells), default=1)
    side = min(block_side(settings.memory), 512)
    by_replicates = 2**18 // settings.n_resamples if settings.resampled else 512
    return max(min(side**2 // largest**2, by_replicates), 1)


def run_test(problem: Problem, sets: ColumnSets, n_threads: int = 1) -> Outcome:
    """Test each of `sets`."""
    settings, response, scan = problem.settings, problem.response, problem.scan
    column_units = scan.unit[sets.columns]
    units = sets.reduce(np.maximum, column_units)
    total = ratio(sets.reduce(np.add, scan.total[sets.columns] * column_units), units)

    variance, null = np.zeros(len(sets)), Moments.zeros(len(sets))
    resampled = np.zeros((2, len(sets), settings.n_resamples * settings.resampled))
    draws = np.random.default_rng(settings.seed), settings.n_resamples, settings.memory
    for cell, cell_scan in zip(response.cells, scan.cells, strict=True):
        distances = _distances(problem, sets, units, cell, cell_scan, n_threads)
        blocks = Blocks(distances, settings.memory, n_threads)
        if settings.is_linear(cell):
            squares, moments = estimated_moments(distances, n_threads)
        elif settings.method == "moments":
            squares, moments = exact_moments(blocks)
        else:
            squares = exact_squares(blocks)
        variance += paper_variance(squares, cell.n, adjusted=response.adjusted)
        if settings.method == "moments":
            null += moments.times(cell_weight(cell.n))
        elif settings.method == "bootstrap":
            resampled += bootstrap(blocks, *draws)
        elif settings.method == "permutation":
            resampled += permutation(blocks, *draws, adjusted=response.adjusted)

    paper_deviation = np.sqrt(variance)
    statistic = ratio(total, paper_deviation)
    deviation = (
        null.deviation(total) if settings.method == "moments" else paper_deviation
    )
    if settings.resampled:
        replicates = ratio(resampled[0], np.sqrt(np.maximum(resampled[1], 0)))
        dense = resampled_pvalues(statistic, replicates)
    else:
        replicates, dense = None, np.exp(log_pvalue(total, deviation, null.skew))
    return Outcome(
        statistic=statistic,
        pvalue=_against_alternative(problem, sets, dense),
        dense_pvalue=dense,
        null_deviation=ratio(deviation, paper_deviation),
        null_skew=null.skew,
        replicates=replicates,
    )


def _distances(
    problem: Problem,
    sets: ColumnSets,
    units: Floats,
    cell: Cell,
    scan: CellScan,
    n_threads: int,
) -> Distances:
    row_sums = scan.row_sums
    if row_sums is None and problem.settings.is_piecewise(cell):
        row_sums = distance_row_sums(problem.features, sets.columns, cell, n_threads)
    stacked = None if row_sums is None else row_sums[np.newaxis]
    return Distances(problem.features, sets, units, cell, scan, stacked)


def _against_alternative(problem: Problem, sets: ColumnSets, dense: Floats) -> Floats:
    log_pvalues = problem.scan.log_pvalues
    if log_pvalues is None:
        return dense
    # Simes' p-value is the smallest of the Benjamini-Hochberg adjusted ones.
    simes = np.array(
        [
            false_discovery_control(np.exp(log_pvalues[sets[i]])).min()
            for i in range(len(sets))
        ]
    )
    if problem.settings.alternative == "sparse":
        return simes
    return np.minimum(2 * np.minimum(dense, simes), 1)
