"""What a test of time series records, and its summary in plain words."""

from collections.abc import Sequence

import numpy as np

from .._engine.arrays import Array, Indices
from .._engine.evidence import ranking
from .._independence.record import N_LEADING, Record, feature_names
from .._independence.summary import NO_PROOF, describe_result
from .._input.table.labels import name_columns
from .._messages import Summary, counted, effect_text, listing, pvalue_text
from .lagging import Lagged
from .series import Series

_SLOW_PULL = (
    "A slow pull of y towards the level of a persistent series would be missed."
)
_SHAPES = {
    "rise": "{} rises with {}",
    "fall": "{} falls with {}",
    "U shape": "{} has a U shape in {}",
    "hump": "{} has a hump, or inverted U shape, in {}",
    "bend": "{} has a bend, such as a U shape, in {}",
}
_OF_CHANGES = "The level of a series may act in another shape than its changes do."


class GrangerRecord(Record):
    """The facts of one test of time series. Its features are the series."""

    correction: str | None
    lags: list[int]
    has_persistent: bool
    changed: list[int]  # the series whose changes were tested, and not their levels
    shapes: dict[int, str]  # of the leading series, at their best lag
    levels: dict[int, str]  # the level of a series that has the most evidence, if any
    pair: str | None  # the leading pair, if pairs decided


def rank_series(results: dict[str, Array]) -> Indices:
    """Return the series in the order of their rank; those with no evidence are last."""
    effects = np.where(results["pvalue"] < 1, results["effect"], -np.inf)
    return ranking(effects, results["significant"])


def _describe_lags(lags: Sequence[int]) -> str:
    if len(lags) > 2 and lags[-1] - lags[0] == len(lags) - 1:
        return f"lags {lags[0]} to {lags[-1]}"
    return f"lag{'s' * (len(lags) > 1)} {', '.join(map(str, lags))}"


def describe_past(given: Series, lagged: Lagged) -> str:
    """Say what y was adjusted for, and which series were changed."""
    data, own = given.data, _describe_lags(lagged.own_lags.tolist())
    text = "; ".join(["Adjusted for: a trend", *lagged.seasons, f"y at {own}"])
    if data.study.known:
        lags = _describe_lags(range(max(lagged.lags.max(), 1) + 1))
        text += f"; {counted(len(data.study.known), 'covariate')} at {lags}"
    text += "."
    if count := np.count_nonzero(given.is_gap):
        text += (
            f"\nLeft out: {counted(count, 'gap')} in y, and the steps that they touch."
        )
    for what, series in [
        ("Persistent, so only what is new in each step was tested", lagged.persistent),
        ("Not tested, since their own past all but determines them", lagged.untested),
    ]:
        if len(series):
            text += f"\n{what}: {listing(name_columns(data.table.labels, series))}."
    return text


def describe_pair(facts: Record, lagged: Lagged) -> str | None:
    if (columns := lagged.fit.result.pairs[0]).min() < 0:
        return None
    names = feature_names(facts, lagged.series[columns])
    return " and ".join(map("{} at lag {}".format, names, lagged.lags[columns]))


def summarize(
    report: GrangerRecord, results: dict[str, Array], statistic: float, pvalue: float
) -> Summary:
    found, alpha = results["significant"], report["alpha"]
    subject = report["subject"].removesuffix(", given the covariates")
    steps, lags = counted(report["n_rows"], "step"), _describe_lags(report["lags"])
    lines = [
        f"Null hypothesis: no series helps to forecast {subject}, beyond y's own past.",
        f"Data: {steps} forecast from {len(found):,} series at {lags}.",
        *filter(None, [*report["design"].split("\n"), report["reading"]]),
        f"{describe_result(statistic, pvalue, is_sum=False)}.",
    ]
    if pvalue > alpha:
        lines += [f"Verdict: no help found at level {alpha:g}.", NO_PROOF]
        lines += [_SLOW_PULL] * report["has_persistent"]
    else:
        lines.append(f"Verdict: X helps to forecast y at level {alpha:g}.")
        if report["pair"]:
            lines.append(f"Pairs decided. Leading pair: {report['pair']}.")
        elif not found.any():
            lines.append("The series help together; none stands out alone.")
    is_clear = found.any() and pvalue <= alpha
    lines.append(f"Leading series{'' if is_clear else ', perhaps by chance'}:")
    shown = rank_series(results)[: np.clip(found.sum(), 1, 2 * N_LEADING)]
    lines += [_describe_series(report, results, j) for j in shown.tolist()]
    if (n_more := found.sum() - len(shown)) > 0:
        lines.append(f"  and {n_more:,} more, in results_")
    if any(found[j] and j in report["shapes"] for j in report["changed"]):
        lines.append(_OF_CHANGES)
    lines.append("Help in forecasting is not cause: something else may drive both.")
    return Summary.of(lines)


def _describe_series(report: GrangerRecord, results: dict[str, Array], j: int) -> str:
    (name,), lag = feature_names(report, np.array([j])), results["lag"][j]
    if j in report["levels"]:
        name += f" being {report['levels'][j]}"
    when = (
        f"leads y by {counted(lag, 'step')}" if lag else "goes with y in the same row"
    )
    if not results["significant"][j]:
        when = f"at lag {lag}"
    elif shape := report["shapes"].get(j):
        what = (report["upward"] or "y").replace("class", "the chance of class", 1)
        it = "changes in it" if j in report["changed"] else "it"
        when += f", and {_SHAPES[shape].format(what, it)}"
    adjusted = "adjusted " if report["correction"] else ""
    figures = f"{adjusted}{pvalue_text(results['pvalue_adjusted'][j])}"
    return f"  {name} {when} ({figures}, effect {effect_text(results['effect'][j])})"
