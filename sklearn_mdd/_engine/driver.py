"""Scan X once in each view, so that any sets of it can then be tested."""

from dataclasses import replace

import numpy as np

from .arrays import Indices
from .design import Response
from .each_feature import Scan, scan_features
from .each_set import WITHIN, Batch, Problem, design_kind, needs
from .features import ColumnSets, Features, Source
from .interactions import make_pair_problem
from .parts.joining import join_for_sets
from .parts.table import parts_for
from .per_set.exact import block_side
from .per_set.strip import Strip
from .pvalues.laws import LAWS, Normal, NullLaw, moment_laws
from .settings import Settings
from .views import GIVEN, RESIDUAL

#: Sets share their columns' distances if cells have few rows, a column is in so many
#: sets on average, and the tables hold at most so many values.
FEW_ROWS, LEAST_SHARING, MOST_SHARED = 64, 3, 2**24


def make_problem(
    features: Source,
    response: Response,
    settings: Settings,
    n_threads: int,
    members: Indices | None = None,
    tested: Indices | None = None,
) -> Problem:
    """Do the work shared by any sets of these `members`, or else by all X as one.

    If only some of them are `tested`, the others have no say in any p-value.
    """
    whole, cells, kind = members is None, response.cells, design_kind(response)
    parts = parts_for(kind) if settings.alternative == "adaptive" else []
    views = [GIVEN, *(part.view for part in parts)]
    has_pvalues = settings.needs_pvalues or settings.alternative != "dense"
    if kind == WITHIN and settings.needs_sums and (has_pvalues or not whole):
        views.append(RESIDUAL)  # for the effects
    moments = moment_laws(response) if settings.uses_moments else ()
    keep = [needs(cell, features.n_columns, settings) for cell in cells if whole]
    scans = {
        view: scan_features(
            view.of(features, response, settings.is_scaled),
            response,
            columns=None if members is None else features.with_marks(members),
            laws=moments if has_pvalues else None,
            totals=settings.needs_sums,
            keep=keep,
            n_threads=n_threads,
        )
        for view in dict.fromkeys(views)
    }
    laws: tuple[NullLaw, ...] = moments
    if settings.method != "moments":
        laws = (LAWS[settings.method](settings.n_resamples),) * len(cells)
    smallest = features.n_features if whole else 2
    pairs = make_pair_problem(scans[GIVEN], response, moments, settings, smallest)
    tested = np.arange(features.n_features) if tested is None else tested
    problem = Problem(response, settings, scans, laws, moments, pairs, {}, tested)
    of_features = {
        part.name: part.of_features(problem, scans[part.view])
        for part in parts
        if part.of_features is not None
    }
    return replace(problem, of_features=of_features)


def joint_pvalue(whole: Batch) -> float:
    """Return a quick p-value of all features together, pairs included where cheap.

    It leaves out the sums, which need the distances between every two rows.
    """
    return float(join_for_sets(with_each_pair(whole), with_sums=False)[0][0])


def with_each_pair(whole: Batch, interactions: bool | str = "auto") -> Batch:
    """Return a set that was scanned for single features, ready for single pairs too."""
    problem, scan = whole.problem, whole.problem.scan
    settings = replace(
        problem.settings, interactions=interactions, alternative="sparse"
    )
    pairs = make_pair_problem(
        scan, problem.response, problem.moment_laws, settings, scan.features.n_features
    )
    return Batch(replace(problem, pairs=pairs), whole.sets, whole.n_threads)


def share_distances(problem: Problem, n_members: int) -> Problem:
    """Find each column's distances once, if sets of so many members gain by it."""
    cells, settings, X = problem.response.cells, problem.settings, problem.scan.features
    n_values = len(problem.scans) * X.n_columns * sum(c.n**2 // 2 for c in cells)
    if (
        n_members < LEAST_SHARING * X.n_columns
        or n_values > min(MOST_SHARED, settings.memory / 16)
        or any(cell.n > FEW_ROWS or settings.is_piecewise(cell) for cell in cells)
    ):
        return problem

    def shared(scan: Scan) -> Scan:
        if not (isinstance(scan.features, Features) and scan.span.any()):
            return scan
        used, found = ColumnSets.of(np.flatnonzero(scan.span)), []
        for cell, own in zip(cells, scan.cells, strict=True):
            strip = Strip(scan.features, used, cell, own.bounds, own.span, n_threads=1)
            found.append(own._replace(table=strip.each_distance()))
        return replace(scan, cells=tuple(found))

    scans = {view: shared(scan) for view, scan in problem.scans.items()}
    return replace(problem, scans=scans)


def statistic_only(problem: Problem) -> Problem:
    """Return the problem with the same statistics, and the cheapest p-values."""
    return replace(
        problem,
        settings=problem.settings.for_statistic(),
        scans={GIVEN: problem.scan},
        laws=tuple(Normal() for _ in problem.laws),
        pairs=None,
        of_features={},
    )


def sets_per_batch(problem: Problem) -> int:
    """Return how many sets a `Batch` should hold."""
    cells, settings = problem.response.cells, problem.settings
    if any(map(settings.is_piecewise, cells)):
        return 1
    largest = max((cell.n for cell in cells), default=1)
    side = min(block_side(settings.memory), 512)
    by_replicates = 2**18 // settings.n_resamples if settings.resampled else 512
    return max(min(side**2 // largest**2, by_replicates), 1)
