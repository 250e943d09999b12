"""The test itself, for all the columns of X or for a batch of column sets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .alternatives import against
from .arrays import Floats, Indices, ratio
from .design import Response
from .each_feature import CellScan, Scan, scan_features
from .features import ColumnSets, Source
from .interactions import PairOutcome, PairProblem, make_pair_problem
from .per_set.cluster_blocks import ClusterBlocks
from .per_set.cluster_samples import ClusterSamples
from .per_set.distances import Distances
from .per_set.exact import Blocks, block_side
from .per_set.sampled import Samples, SingleColumn
from .pvalues.laws import LAWS, Normal, Null, NullLaw, moment_laws
from .pvalues.tails import Verdict
from .settings import Settings
from .views import GIVEN, Scans, choose_views, scan_views


@dataclass(frozen=True)
class Problem:
    """All that the tests of different column sets have in common."""

    response: Response
    settings: Settings
    scans: Scans
    laws: tuple[NullLaw, ...]  # one for each cell
    pairs: PairProblem | None


@dataclass(frozen=True)
class Outcome:
    """The result for each column set."""

    statistic: Floats
    pvalue: Floats  # against the chosen alternative, with pairs if they are tested
    deciders: list[str]  # the part that had the most say, if it has a name
    effect: Floats  # the squared MDC
    of_sum: Verdict
    of_pairs: list[PairOutcome | None]


class _Sum(NamedTuple):
    """The paper's test of each set, in one view."""

    statistic: Floats
    effect: Floats
    verdict: Verdict


def make_problem(
    features: Source,
    response: Response,
    settings: Settings,
    n_threads: int,
    members: Indices | None = None,
) -> Problem:
    """Do the work shared by any sets of these `members`, or else by all X as one."""
    whole, cells = members is None, response.cells
    moments = moment_laws(response) if settings.uses_moments else ()
    piecewise = [i for i, cell in enumerate(cells) if settings.is_piecewise(cell)]

    def scan(seen: Source) -> Scan:
        return scan_features(
            seen,
            response,
            columns=None if members is None else features.with_marks(members),
            laws=None if settings.alternative == "dense" else moments,
            products=piecewise if whole else (),
            n_threads=n_threads,
        )

    views = choose_views(
        response,
        adaptive=settings.alternative == "adaptive",
        effects=not whole or settings.alternative != "dense",
        rescale=settings.is_scaled,
    )
    scans = scan_views(features, response, views, scan)
    laws: tuple[NullLaw, ...] = moments
    if settings.method != "moments":
        laws = (LAWS[settings.method](settings.n_resamples),) * len(cells)
    smallest = features.n_features if whole else 2
    pairs = make_pair_problem(scans.given, response, moments, settings, smallest)
    return Problem(response, settings, scans, laws, pairs)


def statistic_only(problem: Problem) -> Problem:
    """Return the problem with the same statistics, and the cheapest p-values."""
    return replace(
        problem,
        settings=problem.settings.for_statistic(),
        scans=Scans([GIVEN], {"given": problem.scans.given}, is_within=False),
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
    """Test `sets` of features: their sums in each view, each member, and pairs."""
    scans, alternative = problem.scans, problem.settings.alternative
    sums = {
        name: _test_sums(problem, scan, sets, n_threads)
        for name, scan in scans.scans.items()
    }
    of_pairs: list[PairOutcome | None] = [None] * len(sets)
    if problem.pairs is not None:
        of_pairs = problem.pairs.run(sets, n_threads)
    of_sums = {name: one.verdict.pvalue for name, one in sums.items()}
    pvalue, deciders = against(alternative, scans, sets, of_sums, of_pairs)
    statistic, _, verdict = sums["given"]
    effect = sums[scans.measured].effect
    return Outcome(statistic, pvalue, deciders, effect, verdict, of_pairs)


def _test_sums(problem: Problem, scan: Scan, sets: ColumnSets, n_threads: int) -> _Sum:
    """Judge ``T = sum(w s) / sqrt(sum(S^2))`` over the cells."""
    settings, cells = problem.settings, problem.response.cells
    columns = scan.features.columns_of(sets)
    spans = columns.reduce(np.maximum, scan.span[columns.columns] * columns.weights)
    numerator, variance, a_size, b_size = np.zeros((4, len(sets)))
    rng = np.random.default_rng(settings.seed)
    null: Null | None = None
    is_void = np.ones(len(sets), dtype=bool)
    for cell, own, law in zip(cells, scan.cells, problem.laws, strict=True):
        if not (spans.any() or scan is problem.scans.given):
            break
        distances = Distances(
            scan.features,
            columns,
            spans,
            cell,
            own.bounds,
            own.span,
            own.products,
            n_threads,
        )
        sums = _set_sums(distances, own, settings)
        term = law.describe(sums, rng)
        null = term if null is None else null + term
        (a_squares, m_squares), weight = sums.squares(), cell.design.weight
        numerator += weight * sums.total
        variance += cell.paper_variance(m_squares)
        a_size += weight * a_squares
        b_size += weight * cell.squares
        is_void &= m_squares < cell.design.resolution * cell.squares
    if null is None:  # y, or the view, is constant in every cell
        drawn = np.zeros((len(sets), settings.n_resamples * settings.resampled))
        zeros = np.zeros(len(sets))
        return _Sum(zeros, zeros, Verdict(zeros + 1, zeros, zeros, drawn))

    # Where the design removes all of M, a ratio of round-off is no evidence.
    numerator[is_void] = variance[is_void] = 0
    statistic = ratio(numerator, np.sqrt(variance))
    of_sum = null.verdict(statistic, np.sqrt(variance))
    of_sum.pvalue[is_void] = 1
    return _Sum(statistic, ratio(numerator, np.sqrt(a_size * b_size)), of_sum)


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
    return (ClusterSamples if design.is_clustered else Samples)(distances, total)
