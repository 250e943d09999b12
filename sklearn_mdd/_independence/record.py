"""What a fitted test remembers for its summary and its plots."""

from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

import numpy as np

from .._diagnostics.untested import describe_table
from .._engine.arrays import Array, Floats, Indices
from .._engine.driver import Outcome
from .._engine.each_set import Problem
from .._engine.features import ColumnSets
from .._engine.parts.joining import heaviest_features
from .._engine.pvalues.combination import passes_fdr
from .._input.data import Data
from .._null_model.fit import NullModel
from .evidence import Evidence, describe_shapes, describe_upward, ranking
from .highest import find_highest

#: How many features or sets are named as leading.
N_LEADING = 5
#: Of how many significant features a test's summary says what they do.
N_DESCRIBED = 3


class Record(TypedDict):
    """The facts of one fit, which later calls to ``set_params`` do not change.

    An estimator keeps them as ``_report``. They are pickled, so values are plain
    data, and `_storage` gives each new key a value for the fits of older versions.
    """

    subject: str  # what about y was tested, in words
    response: str  # with the next two, the fields of the `Target`
    quantiles: tuple[float, ...] | None
    adjust: str
    alpha: float
    n_rows: int
    n_cells: int
    given: list[str]  # which of strata, covariates and clusters had an effect
    design: str  # the covariates and clusters, in words
    reading: str  # how the columns were read, unless all are numbers without gaps
    names: list[str] | None  # of the features
    importances: Floats  # with the next, the fields of `Evidence`
    effects: Floats | None
    n_events: int | None  # of a survival outcome
    upward: str | None  # what it means for y to rise, if it can


class TestRecord(Record):
    """The facts of one test of all the features."""

    method: str
    alternative: str
    dense_pvalue: float  # of the sum, whatever the alternative
    null_mean: float  # of the statistic, under the fitted null law
    null_deviation: float
    null_skew: float
    pairs: Indices | None  # (k, 2): the leading pairs, if pairs were tested
    decider: str  # the part of the test that had the most say, such as "pairs"
    finding: str  # what that part found, in words
    heaviest: list[int]  # the features that weigh most in that, if it weighs them
    shapes: dict[int, str]  # of the leading features, under "adaptive"
    highest: dict[int, str]  # where the first few significant ones, or y, are highest


def record_fit(
    data: Data,
    null: NullModel,
    alpha: float,
    importances: Floats,
    effects: Floats | None,
) -> Record:
    """Return the facts that every kind of fit has."""
    study, target, labels = data.study, data.target, data.table.labels
    event = data.outputs[0].event
    return Record(
        subject=_describe_subject(data, null),
        response=target.kind,
        quantiles=target.quantiles,
        adjust=target.adjust,
        alpha=float(alpha),
        n_rows=len(study.rows),
        n_cells=len(study.cells),
        given=study.used,
        design=null.description,
        reading=describe_table(data.table, study.rows) or "",
        names=None if labels is None else list(map(str, labels)),
        importances=importances,
        effects=effects,
        n_events=None if event is None else int(event[study.rows].sum()),
        upward=describe_upward(data),
    )


def feature_names(report: Record, positions: Iterable[int]) -> list[str]:
    """Return the names of some features, made up if X had none."""
    names = report["names"]
    return [f"x{j}" if names is None else names[j] for j in positions]


def record_test(
    data: Data,
    null: NullModel,
    alpha: float,
    problem: Problem,
    outcome: Outcome,
    evidence: Evidence,
) -> TestRecord:
    """Return the facts of a test of all the features."""
    scans, settings, of_sum = problem.scans, problem.settings, outcome.of_sum
    (pairs,), (decider,) = outcome.of_pairs, outcome.deciders
    facts = record_fit(data, null, alpha, evidence.importances, evidence.effects)
    shapes, highest, heaviest = {}, {}, []
    if outcome.pvalue[0] <= alpha:
        everything = ColumnSets.of(np.arange(data.table.shape[1]))
        heaviest = heaviest_features(problem, decider.name, everything).tolist()
    if settings.alternative == "adaptive":
        order, significant = rank_features(facts)
        shapes = describe_shapes(data, null.response, scans, evidence.bends, order)
        found = order[: min(significant.sum(), N_DESCRIBED)]
        highest = find_highest(data, null.response, scans, found).phrases
    return TestRecord(
        **facts,
        method=settings.method,
        alternative=settings.alternative,
        dense_pvalue=float(of_sum.pvalue[0]),
        null_mean=float(np.sum(of_sum.mean)),
        null_deviation=float(of_sum.deviation[0]),
        null_skew=float(of_sum.skew[0]),
        pairs=pairs.leading if pairs else None,
        decider=decider.name,
        finding=decider.words,
        heaviest=heaviest[:N_LEADING],
        shapes=shapes,
        highest=highest,
    )


def rank_features(report: Record) -> tuple[Indices, Array]:
    """Return the features in the order of their rank, and which are significant."""
    importances, effects = report["importances"], report["effects"]
    if effects is None:
        return ranking(importances), np.zeros(len(importances), dtype=bool)
    significant = passes_fdr(
        10.0**-importances, np.array([0, len(effects)]), report["alpha"]
    )
    return ranking(effects, significant), significant


def objects(items: Sequence[Any]) -> Array:
    """Return a one-dimensional array even of lists or tuples."""
    return np.fromiter(items, dtype=object, count=len(items))


def _describe_subject(data: Data, null: NullModel) -> str:
    """Say in words what about y was tested."""
    target = data.target
    if target.quantiles is not None:
        levels = ", ".join(f"{level:g}" for level in target.quantiles)
        quantiles = f"{levels} quantile{'s' * (len(target.quantiles) > 1)}"
        subject = f"the {quantiles} of y"
        if null.is_tied:
            subject = (
                f"the shares of y below and above its {quantiles} (y has many ties "
                "there, so the quantile itself may not move)"
            )
    elif data.outputs[0].event is not None:
        subject = "the hazard of the event"
    elif all(output.classes is not None for output in data.outputs):
        subject = "the class probabilities of y"
    else:
        subject = "the mean of y"
    return subject + ", given the covariates" * ("covariates" in data.study.used)
