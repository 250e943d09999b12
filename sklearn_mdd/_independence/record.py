"""What a fitted test remembers for its summary and its plots."""

from collections.abc import Iterable, Sequence
from typing import Any, TypedDict

import numpy as np

from .._diagnostics.untested import describe_table
from .._engine.arrays import Array, Floats, Indices
from .._engine.evidence import ranking
from .._engine.parts.joining import heaviest_features
from .._engine.pvalues.combination import passes_fdr
from .._engine.views import GIVEN
from .._input.data import Data
from .._null_model.model import NullModel
from .fit import Fit
from .sentences import Words, describe
from .shapes import N_SHAPES, Shapes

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
    is_weighted: bool  # whether the rows had unequal sample weights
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
    by_pairs: bool  # whether they had the most say in the p-value
    copies: list[int]  # the near-copies that had it, if no other pair stands out
    finding: str  # what the part with the most say found, in words
    heaviest: list[int]  # the features that weigh most in that, if it weighs them
    shapes: dict[int, str]  # of the first significant features, under "adaptive"
    sentences: dict[int, str]  # on what the first few significant ones do


def record_fit(
    data: Data,
    null: NullModel,
    alpha: float,
    importances: Floats,
    effects: Floats | None,
) -> Record:
    """Return the facts that every kind of fit has."""
    study, target, labels = data.study, data.target, data.table.labels
    subject, *others = {output.subject(null.is_tied) for output in data.outputs}
    subject = "the mean of y" if others else subject
    are_spared = data.weights is not None and study.weights is None
    of_weights = (
        "weights that y's class sets, which the test does not need" * are_spared
    )
    return Record(
        subject=subject + ", given the covariates" * ("covariates" in study.used),
        response=target.kind,
        quantiles=target.quantiles,
        adjust=target.adjust,
        alpha=float(alpha),
        n_rows=len(study.rows),
        n_cells=len(study.cells),
        given=study.used,
        is_weighted=data.weights is not None,
        design="; ".join(filter(None, [null.description, of_weights])),
        reading=describe_table(data.table, study.rows) or "",
        names=None if labels is None else list(map(str, labels)),
        importances=importances,
        effects=effects,
        n_events=data.outputs[0].take(study.rows).count_events(),
        upward=data.upward,
    )


def arguments_of(report: Record) -> list[str]:
    """Return the names of the study's arguments that had an effect on a fit."""
    return report["given"] + ["sample_weight"] * report["is_weighted"]


def feature_names(report: Record, positions: Iterable[int]) -> list[str]:
    """Return the names of some features, made up if X had none."""
    names = report["names"]
    return [f"x{j}" if names is None else names[j] for j in positions]


def record_test(fit: Fit, alpha: float) -> TestRecord:
    """Return the facts of a test of all the features."""
    settings, result, evidence = fit.procedure.settings, fit.result, fit.evidence
    (pairs,), (decider,) = fit.whole.pairs, result.deciders
    facts = record_fit(
        fit.data, fit.null, alpha, evidence.importances, evidence.effects
    )
    words, heaviest = Words({}, {}), []
    if result.pvalues[0] <= alpha:
        heaviest = heaviest_features(fit.problem, decider, fit.whole.sets).tolist()
    if settings.alternative == "adaptive":
        order, significant = rank_features(facts)
        leading = order[: min(significant.sum(), N_SHAPES)]
        described = leading[:N_DESCRIBED]
        # A straight feature that is not described needs no profile.
        profiled = np.union1d(described, leading[~evidence.is_straight()[leading]])
        words = describe(Shapes(fit, profiled), leading, described)
    of_sum = fit.whole.summed(GIVEN).null
    return TestRecord(
        **facts,
        method=settings.method,
        alternative=settings.alternative,
        dense_pvalue=float(of_sum.pvalue[0]),
        null_mean=float(np.sum(of_sum.mean)),
        null_deviation=float(of_sum.deviation[0]),
        null_skew=float(of_sum.skew[0]),
        pairs=pairs.leading if pairs else None,
        by_pairs=bool(result.by_pairs[0]),
        copies=pairs.copies.tolist() if pairs else [],
        finding=decider.words if decider else "",
        heaviest=heaviest[:N_LEADING],
        shapes=words.shapes,
        sentences=words.sentences,
    )


def rank_features(report: Record) -> tuple[Indices, Array]:
    """Return the features in the order of their rank, and which are significant."""
    importances, effects = report["importances"], report["effects"]
    if effects is None:
        return ranking(importances), np.zeros(len(importances), dtype=bool)
    owners = np.zeros(len(effects), np.intp)
    significant = passes_fdr(10.0**-importances, owners, report["alpha"])
    return ranking(effects, significant), significant


def objects(items: Sequence[Any]) -> Array:
    """Return a one-dimensional array even of lists or tuples."""
    return np.fromiter(items, dtype=object, count=len(items))
