"""The test itself, for all the columns of X or for a batch of column sets."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, Indices, ratio
from .design import Cell, Response
from .each_feature import CellScan, Scan, scan_features
from .features import ColumnSets, Features
from .interactions import PairOutcome, PairProblem, make_pair_problem
from .per_pair.cluster_blocks import ClusterBlocks
from .per_pair.cluster_samples import ClusterSamples
from .per_pair.distances import Distances
from .per_pair.exact import Blocks, block_side
from .per_pair.sampled import Samples, SingleColumn
from .pvalues.combination import against, simes
from .pvalues.laws import LAWS, Normal, Null, NullLaw
from .pvalues.tails import Verdict
from .settings import Settings


@dataclass(frozen=True)
class Problem:
    """All that the tests of different column sets have in common."""

    features: Features
    response: Response
    settings: Settings
    scan: Scan
    laws: tuple[NullLaw, ...]  # one for each cell
    pairs: PairProblem | None


@dataclass(frozen=True)
class Outcome:
    """The result for each column set."""

    statistic: Floats
    pvalue: Floats  # against the chosen alternative, with pairs if they are tested
    correlation: Floats  # the squared MDC
    of_sum: Verdict
    of_pairs: list[PairOutcome | None]


def make_problem(
    features: Features,
    response: Response,
    settings: Settings,
    n_threads: int,
    members: Indices | None = None,
) -> Problem:
    """Do the work shared by any sets of these `members`, or else by all X as one."""
    whole = members is None
    scan = scan_features(
        features,
        response,
        columns=None if members is None else features.with_marks(members),
        pvalues=settings.alternative != "dense",
        products=lambda cell: whole and settings.is_piecewise(cell),
        n_threads=n_threads,
    )
    make_law = LAWS[settings.method]
    laws = tuple(
        make_law(cell, response, settings.n_resamples) for cell in response.cells
    )
    smallest = features.n_features if whole else 2
    pairs = make_pair_problem(scan, response, settings, smallest, n_threads)
    return Problem(features, response, settings, scan, laws, pairs)


def statistic_only(problem: Problem) -> Problem:
    """Return the problem with the same statistics, and the cheapest p-values."""
    return replace(
        problem,
        settings=problem.settings.for_statistic(),
        scan=replace(problem.scan, log_pvalues=None),
        laws=tuple(Normal() for _ in problem.laws),
        pairs=None,
    )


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
    """Test `sets` of features, by ``T = sum(w s) / sqrt(sum(S^2))`` over the cells."""
    settings, cells = problem.settings, problem.response.cells
    columns = problem.features.columns_of(sets)
    units = columns.reduce(
        np.maximum, problem.scan.unit[columns.columns] * columns.weights
    )
    numerator, variance, a_size, b_size = np.zeros((4, len(sets)))
    rng = np.random.default_rng(settings.seed)
    null: Null | None = None
    is_void = np.ones(len(sets), dtype=bool)
    for cell, scan, law in zip(cells, problem.scan.cells, problem.laws, strict=True):
        sums = _pair_sums(problem, columns, units, cell, scan, n_threads)
        term = law.describe(sums, rng)
        null = term if null is None else null + term
        (a_squares, m_squares), weight = sums.squares(), cell.design.weight
        numerator += weight * sums.total
        variance += cell.paper_variance(m_squares)
        a_size += weight * a_squares
        b_size += weight * cell.squares
        is_void &= m_squares < cell.design.resolution * cell.squares
    if null is None:
        return _without_evidence(len(sets), settings.n_resamples * settings.resampled)

    # Where the design removes all of M, a ratio of round-off is no evidence.
    numerator[is_void] = variance[is_void] = 0
    statistic = ratio(numerator, np.sqrt(variance))
    of_sum = null.verdict(statistic, np.sqrt(variance))
    of_sum.pvalue[is_void] = 1
    pvalue = _against_alternative(problem, sets, of_sum.pvalue)
    of_pairs: list[PairOutcome | None] = [None] * len(sets)
    if problem.pairs is not None:
        of_pairs = problem.pairs.run(sets, settings.alternative, n_threads)
        both = zip(pvalue, of_pairs, strict=True)
        pvalue = np.array([pairs.joined_with(p) if pairs else p for p, pairs in both])
    return Outcome(
        statistic=statistic,
        pvalue=pvalue,
        correlation=ratio(numerator, np.sqrt(a_size * b_size)),
        of_sum=of_sum,
        of_pairs=of_pairs,
    )


def _pair_sums(
    problem: Problem,
    sets: ColumnSets,
    units: Floats,
    cell: Cell,
    scan: CellScan,
    n_threads: int,
) -> Blocks | Samples:
    """Return the sums of `sets` in a cell, by the algorithm that suits its size."""
    at, settings, design = sets.columns, problem.settings, cell.design
    total = ratio(
        sets.reduce(np.add, scan.total[at] * scan.unit[at] * sets.weights), units
    )
    distances = Distances(
        problem.features,
        sets,
        units,
        cell,
        scan.bounds,
        scan.unit,
        scan.products,
        n_threads,
    )
    if not settings.is_linear(cell):
        blocks = ClusterBlocks if design.is_clustered else Blocks
        return blocks(distances, total, settings.memory)
    if design.is_plain and len(at) == 1:
        return SingleColumn(distances, total)
    return (ClusterSamples if design.is_clustered else Samples)(distances, total)


def _without_evidence(n_sets: int, n_resamples: int) -> Outcome:
    """Return the outcome for a response that is constant in every cell."""
    zeros, ones = np.zeros(n_sets), np.ones(n_sets)
    of_sum = Verdict(ones, zeros, zeros, np.zeros((n_sets, n_resamples)))
    return Outcome(zeros, ones, zeros, of_sum, [None] * n_sets)


def _against_alternative(problem: Problem, sets: ColumnSets, dense: Floats) -> Floats:
    log_pvalues = problem.scan.log_pvalues
    if log_pvalues is None:
        return dense
    sparse = np.array([simes(np.exp(log_pvalues[members])) for members, _ in sets])
    return against(problem.settings.alternative, dense, sparse)
