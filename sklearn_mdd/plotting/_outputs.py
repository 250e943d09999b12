"""What to draw of y: itself, or what the design leaves of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.arrays import Indices
from .._independence.fit import Fit
from .._independence.procedure import Procedure
from .._independence.record import Record, arguments_of
from .._input.study.design import StudyArguments
from .._input.study.outputs import Target
from .._outputs.curves import Curve, Sample
from ._canvas import PALETTE, join


@dataclass(frozen=True)
class Curves:
    """The curves of a response, on the `rows` of X that the design compares."""

    curves: list[Curve]
    rows: Indices
    sample: Sample  # whose units are all alike if they are unknown, to give no interval
    interval: str  # in words
    caveat: str  # how the plot differs from the test, if it does


def read_curves(
    report: Record, X: Any, y: Any, given: StudyArguments, columns: Indices
) -> Curves:
    """Read y as the fit did, and take out what strata and covariates predict.

    Of X, only the `columns` are looked at, and so only they can give batches away.
    """
    target = Target(report["response"], report["quantiles"], report["adjust"])
    fit = Fit.read(Procedure(target), X, y, given, columns)
    outputs, study, designs = fit.data.outputs, fit.data.study, fit.population.designs
    rows = np.concatenate([design.rows for design in designs])
    known = join([name for name in study.used if name != "clusters"])

    curves = []
    for output, name in zip(outputs, fit.data.names, strict=True):
        suffix = f", {name}" * (len(outputs) > 1)
        subject = name if len(outputs) == 1 else "y"
        if known:
            own = [
                replace(c, axis=f"{c.axis}, adjusted for {known}", is_centred=True)
                for c in output.adjusted_curves(subject, designs)
            ]
        else:
            own = output.take(rows).curves(subject)
        curves += [replace(curve, name=curve.name + suffix) for curve in own]

    weights, fitted = fit.data.weights, arguments_of(report)
    used = study.used + ["sample_weight"] * (weights is not None)
    lost = [name for name in fitted if name not in used]
    extra = [name for name in used if name not in fitted]
    units, interval = rows, "95% interval"
    if "clusters" in study.used:
        units, interval = designs[0].units, "95% interval, by cluster"
    elif "clusters" in lost:
        units = np.zeros_like(rows)
    caveat = _caveat(lost, extra, len(curves))
    sample = Sample(units, np.ones(len(rows)) if weights is None else weights[rows])
    return Curves(_most_varied(curves), rows, sample, interval, caveat)


def _most_varied(curves: list[Curve]) -> list[Curve]:
    """Keep as many curves as there are colours: those that vary most, in order."""
    spreads = np.array([np.abs(c.values - c.values.mean()).mean() for c in curves])
    kept = np.argsort(-spreads, kind="stable")[: len(PALETTE)]
    return [curves[i] for i in np.sort(kept)]


def _caveat(lost: list[str], extra: list[str], n_curves: int) -> str:
    lines = []
    if lost:
        lines.append(f"Unlike the test, this ignores the {join(lost)}: pass them too.")
    if extra:
        lines.append(f"The test was fitted without the {join(extra)}.")
    if n_curves > len(PALETTE):
        lines.append(f"Only {len(PALETTE)} of the {n_curves:,} curves are drawn.")
    return "\n".join(lines)
