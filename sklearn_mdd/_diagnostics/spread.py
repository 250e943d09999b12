"""Warn where few units and an uneven spread can feign an effect (docs/limits.md).

If noise is skewed and its widest rows happen to miss its long tail, their mean seems to
have moved. On few units no guard can tell that from an effect. But it seldom gives a
tiny p-value, so only a narrow discovery is doubted.
"""

import numpy as np

from .._engine.arrays import Array, Floats, dense, ratio
from .._engine.design import Cell, Response
from .._input.data import Data
from .._messages import warn

#: Beyond so many units the guards suffice. So many columns stand for all of X.
MOST_UNITS, MOST_COLUMNS = 300, 100
#: Noise is skewed beyond this skewness, if its square also exceeds this share of the
#: number of units.
LEAST_SKEW, SKEW_PER_UNIT = 0.8, 0.02
#: Each unit of skewness puts so many powers of ten of a p-value in doubt, to a limit.
DECADES_PER_SKEW, BEYOND_DOUBT = 2.5, 1e-6
#: Units differ in width if the top tenth is so many times as wide as the bottom one.
#: That takes some columns to tell, and puts p-values above `NARROW` in doubt.
WIDTH_RATIO, LEAST_COLUMNS, NARROW = 3.5, 8, 1e-3
#: y goes with the width if their correlation is so many standard errors.
LEAST_Z = 1.7


def warn_of_uneven_spread(data: Data, response: Response, pvalue: float) -> None:
    """Warn if skewed noise, or a few wide rows, could have given this `pvalue`."""
    n_units = sum(cell.design.n_units for cell in response.cells)
    if pvalue < BEYOND_DOUBT or n_units > MOST_UNITS or len(data.outputs) > 1:
        return
    Z, e, is_untied = _by_unit(data, response)
    skew = _skew_of_noise(data, response.cells[0], Z, e)
    least = max(LEAST_SKEW, (SKEW_PER_UNIT * n_units) ** 0.5)
    if skew > least and pvalue > 10 ** (-DECADES_PER_SKEW * skew):
        warn(
            "y is very skewed for so few rows or clusters, and the result is only just "
            "significant. X may change the spread of y, and not its mean. Test y on a "
            "scale that makes it symmetric, such as its logarithm, or test its median "
            "with MDDQuantileTest."
        )
    elif pvalue > NARROW and _follows_the_width(Z[:, is_untied], e):
        warn(
            "Some rows or clusters are far more spread out in X than the others, their "
            "y stands out too, and the result is only just significant. It may rest on "
            "their spread alone. Check whether they are outliers, or put the rows on "
            "one scale."
        )


def _by_unit(data: Data, response: Response) -> tuple[Floats, Floats, Array]:
    """Return what the design leaves of some numeric columns, standardised, and of y.

    Clusters give their means, unless their rows are compared with each other. The last
    array tells which columns have few ties.
    """
    X, features = data.table.sample()
    columns = np.flatnonzero(~data.table.classes[features])
    X = X[:, columns[:: len(columns) // MOST_COLUMNS + 1]]
    steps = np.diff(np.sort(dense(X[data.study.rows[:MOST_UNITS]]), axis=0), axis=0)
    parts = []
    for cell in response.cells:
        design = cell.design
        own = np.c_[design.weigh(cell.values, -1)[0], dense(X[design.rows])].T
        own = design.residuals(own.astype(np.float64)).T
        if design.is_clustered and design.groups is None:
            own = design.unit_sums(own) / design.sizes[:, np.newaxis]
        own = ratio(own, np.abs(own).max(axis=0))  # lest the squares overflow
        parts.append(ratio(own - own.mean(axis=0), own.std(axis=0)))
    both = np.vstack(parts)
    return both[:, 1:], both[:, 0], np.mean(steps != 0, axis=0) > 0.5


def _skew_of_noise(data: Data, cell: Cell, Z: Floats, e: Floats) -> float:
    """Return the size of the skewness of e, less the effect that Z may have on it."""
    if not cell.noise.is_measured:
        return 0.0
    fit, design = Z @ (Z.T @ e), cell.design
    skew, kurtosis = _shape(e - fit * ratio(fit @ e, fit @ fit))
    if design.groups is not None:
        # Differences hide the skewness, and leave long tails: a gamma law's kurtosis is
        # 1.5 times its squared skewness. y shows it too, but so would skewed baselines.
        of_y = _shape(data.outputs[0].values[design.rows])[0]
        return min(of_y, (kurtosis / 1.5) ** 0.5)
    # The means of a few small clusters can look skewed by chance.
    return min(skew, _shape(cell.values[0])[0]) if design.is_clustered else skew


def _shape(values: Floats) -> tuple[float, float]:
    """Return the size of the skewness, and the excess kurtosis if it is positive."""
    values = values - values.mean(dtype=np.float64)
    values = ratio(values, np.abs(values).max())
    values = ratio(values, values.std())
    return abs(float(np.mean(values**3))), max(float(np.mean(values**4)) - 3, 0)


def _follows_the_width(Z: Floats, e: Floats) -> bool:
    """Tell whether the rows of Z differ much in width, and e or its size with them."""
    if Z.shape[1] < LEAST_COLUMNS:
        return False
    # A row at either end of what the columns share is far out, but not wide.
    shared = np.linalg.eigh(Z.T @ Z)[1][:, -1]
    Z = Z - np.outer(Z @ shared, shared)
    widths = np.median(np.abs(Z - np.median(Z, axis=0)), axis=1)
    narrow, wide = np.quantile(widths, [0.1, 0.9])
    if not wide > WIDTH_RATIO * narrow > 0:
        return False
    widths = (widths - widths.mean()) / widths.std()
    sizes = np.abs(e - np.median(e))
    largest = max(abs(widths @ e), float(ratio(widths @ sizes, sizes.std())))
    return largest > LEAST_Z * len(e) ** 0.5
