"""Turn series into an ordinary test: of the past of X, given the past of y.

The steps and their reasons are in docs/method.md, "Time series".
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter
from sklearn import get_config

from .._diagnostics.reading import warn_of_missing_codes
from .._engine.arrays import Array, Floats, Indices, physical_memory
from .._engine.design.basis import orthogonal_basis
from .._independence.fit import Fit
from .._input.data import Data
from .._input.study.covariates import Covariates
from .._input.study.design import Study, StudyArguments, read_study
from .._input.study.strata import MIN_ROWS
from .._input.table.reader import Table, read_table
from .._messages import counted, plain, warn
from .._null_model.basis import Budget, covariate_basis, curve
from .._null_model.terms import MAX_BASIS_COLUMNS, MAX_BASIS_VALUES, NoRoomError
from .._outputs.base import Output
from .autoregression import choose_order, prewhiten, shifted, standardised
from .seasons import find_seasons, without_seasons
from .series import Series

#: A category is tested by the indicators of its commonest levels, up to this many.
MOST_LEVELS = 32
#: The past of y takes a term for each of its classes at each lag.
MOST_CLASSES = 12
#: A numeric covariate with at most this many values, such as the month, is a season.
LONGEST_SEASON = 31
#: From this many steps on, time and the last value of y enter as cubics, not lines.
CURVE_STEPS = 60
#: With fewer steps than this beyond the terms, the test can find next to nothing.
FEW_STEPS = 15
#: The weight of the past in the running mean of the sizes of y's errors.
VOLATILITY_MEMORY = 0.85
#: A fit holds its lagged table about this many times over.
N_COPIES = 4
#: A lagged table is large from this many values, if each term has this many rows.
LARGE_TABLE, ROWS_PER_TERM = 500_000, 25


@dataclass(frozen=True)
class Lagged:
    """A row for each step with a full past, and a column for each lag of a signal.

    A *signal* is a series of numbers, or the indicator of one of a series' levels or
    of its gaps.
    """

    fit: Fit  # of that table
    series: Indices  # of each column: the column of the user's X that it comes from
    lags: Indices  # of each column
    levels: list[str]  # of each column: the level that it indicates, if any, in words
    own_lags: Indices
    seasons: list[str]  # that y has, in words
    persistent: Indices  # the series that were replaced by their innovations
    changed: Indices  # those, and those that lost much with a season
    untested: Indices  # those of which nothing is left
    rows: Indices  # the steps that are forecast
    y: Floats  # at every step: standardised, less any season that is not periodic


def lag_series(given: Series) -> Lagged:
    """Prepare to test X at its lags, except for the columns that are the time."""
    data, lags = given.data, given.lags
    _check_series(data, lags)
    values = data.table.columns(np.arange(data.table.shape[1]))
    bounds = np.array([values.min(axis=0), values.max(axis=0)])
    warn_of_missing_codes(data, bounds, takes_gaps_in_y=True)
    signals, series, levels = _signals(data.table, values)
    signals[np.isin(series, given.dated)] = 0

    y = standardised(np.where(given.is_gap, np.nan, data.outputs[0].series()))
    time = np.arange(y.shape[1], dtype=np.float64)
    trend = curve(time, 3 if len(time) >= CURVE_STEPS else 1)
    known = np.vstack([trend, *_covariate_terms(data, max(lags[-1], 1))])
    seasons, is_irregular = find_seasons(y, known, signals, given.calendar)
    is_seasonal = np.zeros(len(signals), dtype=bool)
    if is_irregular:
        signals, is_seasonal = without_seasons(signals, seasons)
        y = np.where(given.is_gap, np.nan, without_seasons(y, seasons)[0])
    known = np.vstack([known, *(season.terms for season in seasons)])
    terms, own_lags = _own_past(y, known, lags)
    rows = _complete_rows(np.vstack([terms, y]))
    output = data.outputs[0].take(rows)
    basis = _forecast_basis(data, terms[:, rows], rows)

    signals, is_persistent = prewhiten(signals)
    is_left = np.count_nonzero(signals, axis=1) > 1
    columns = signals[:, rows - lags[:, np.newaxis]].reshape(-1, len(rows))
    is_large = columns.size >= LARGE_TABLE and len(rows) >= ROWS_PER_TERM * len(basis.T)
    if is_large and output.is_measured:
        columns, output = _uncorrelated_residuals(columns, output, basis)
        lagged = _as_data(data, columns, output, basis[:, :0])
    else:
        lagged = _as_data(data, columns, output, basis[:, 1:])
    is_value = is_left & (np.array(levels) != "missing")
    return Lagged(
        _fit_past(Fit(given.procedure, lagged), len(rows) - len(basis.T)),
        series.repeat(len(lags)),
        np.tile(lags, len(series)),
        [level for level in levels for _ in lags],
        own_lags,
        list(dict.fromkeys(season.name for season in seasons)),
        np.unique(series[is_persistent & is_value]),
        np.unique(series[(is_persistent | is_seasonal) & is_value]),
        np.setdiff1d(series, series[is_left]),
        rows,
        y,
    )


def _check_series(data: Data, lags: Indices) -> None:
    (n, p), (output, *others) = data.table.shape, data.outputs
    n_series = len(output.series())
    if others:
        raise ValueError(
            f"y has {1 + len(others)} columns, but MDDGrangerTest forecasts one. "
            "Fit a test for each, with the others as columns of X if you wish."
        )
    if n_series >= MOST_CLASSES:
        raise ValueError(
            f"y has {n_series + 1} classes, and its past can be adjusted for "
            f"with at most {MOST_CLASSES}. Merge the rare ones."
        )
    if n < (least := max(lags[-1], 1) + MIN_ROWS):
        raise ValueError(
            f"A lag of {max(lags[-1], 1)} needs at least {least} rows, but n_samples = "
            f"{n}. Use shorter lags, or a longer series."
        )
    size, most = 8 * n * p * len(lags) / 2**20, get_config()["working_memory"]
    if isinstance(data.table.values, np.ndarray):  # which the user holds dense already
        most = max(most, physical_memory() / N_COPIES)
    if size > most:
        raise ValueError(
            f"The lags of X are held as a dense array, whose {size:,.0f} MiB would "
            "exceed working_memory. List only the lags that matter, as in lags=[1, 24, "
            "168]; test fewer series at a time; or raise it with "
            "sklearn.set_config(working_memory=...)."
        )


def _own_past(y: Floats, known: Floats, lags: Indices) -> tuple[Floats, Indices]:
    """Return the (k, n) terms that forecast y without X, and y's lags among them.

    A term is NaN where it reaches before the first step, or to a gap.
    """
    rows = _complete_rows(known)
    basis = orthogonal_basis(known[:, rows].T, None)  # a season's lags repeat it
    known = np.full((basis.shape[1] - 1, y.shape[1]), np.nan)
    known[:, rows] = basis[:, 1:].T
    order = max(choose_order(y, known), 1)
    own_lags = np.union1d(np.arange(1, order + 1), lags[lags > 0])
    return np.vstack([known, *(shifted(y, lag) for lag in own_lags)]), own_lags


def _complete_rows(terms: Floats) -> Indices:
    rows = np.flatnonzero(~np.isnan(terms).any(axis=0))
    if len(rows) < MIN_ROWS:
        raise ValueError(
            f"Only {counted(len(rows), 'step')} can be tested, since each needs y and "
            "the covariates at the steps before it too. Use shorter lags or longer "
            "steps, or drop a covariate that has gaps."
        )
    return rows


def _covariate_terms(data: Data, longest: int) -> list[Floats]:
    """Return the terms of the covariates at each lag from 0 to the `longest`.

    Otherwise the past of an X that follows a covariate would stand in for its past.
    """
    study, adjust, n = data.study, data.target.adjust, data.table.shape[0]
    if not study.known:
        return []
    numbers, factors = [], list(study.known.factors.values())
    for z in study.known.numbers.values():
        values, codes = np.unique(z, return_inverse=True)
        if adjust == "auto" and len(values) <= min(LONGEST_SEASON, n // 8):
            factors.append(codes)
        else:
            numbers.append(z)
    budget = Budget.of(numbers * (longest + 1), factors, n)
    freedom = 1 if adjust == "linear" else budget.first_freedom(n)
    width = (freedom * len(numbers) + sum(f.max() for f in factors)) * (longest + 1)
    if width > min(MAX_BASIS_COLUMNS, MAX_BASIS_VALUES / n):
        raise ValueError(
            f"The covariates and their lags take {width:,} columns of {n:,} rows, "
            "which is too large. Use fewer covariates, levels or lags."
        )
    basis = covariate_basis(numbers, factors, len(study.rows), freedom)
    terms = np.full((basis.shape[1], n), np.nan)
    terms[:, study.rows] = basis.T
    return [shifted(terms, lag) for lag in range(longest + 1)]


def _forecast_basis(data: Data, terms: Floats, rows: Indices) -> Floats:
    """Return ones and orthogonal columns that span the `terms`, on the tested `rows`.

    Numbers also get a curve in their last value, and quantiles their recent volatility.
    """
    output = data.outputs[0]
    if output.is_continuous and len(output.values) >= CURVE_STEPS:
        terms = np.vstack([terms, curve(output.values[rows - 1], 3)])
    basis = orthogonal_basis(terms.T, None)
    if not output.follows_spread:
        return basis
    y = standardised(output.values[np.newaxis, rows])[0]
    sizes = np.abs(y - basis @ (y @ basis) / len(rows))
    volatility = lfilter([0, 1], [1, -VOLATILITY_MEMORY], sizes - sizes.mean())
    return orthogonal_basis(np.c_[basis[:, 1:], volatility], None)


def _signals(table: Table, values: Floats) -> tuple[Floats, Indices, list[str]]:
    """Return the (k, n) signals in X's `values`, and the series and level of each."""
    own, marks = np.split(values.T, [table.shape[1]])
    own[table.gaps] = np.where(marks > 0, np.nan, own[table.gaps])
    is_number = np.array(table.kinds) != "classes"
    signals = [own[is_number], marks]
    series = [np.flatnonzero(is_number), table.gaps]
    levels = [""] * len(series[0]) + ["missing"] * len(marks)
    for j in np.flatnonzero(~is_number).tolist():
        names = [repr(plain(level)) for level in table.levels[j]] + ["missing"]
        counts = np.bincount(own[j].astype(np.intp))
        codes = np.argsort(-counts, kind="stable")[:MOST_LEVELS]
        if len(counts) <= 2:  # one indicator says it all
            codes = np.array([len(counts) - 1])
        signals.append(own[j] == codes[:, np.newaxis])
        series.append(np.full(len(codes), j))
        levels += [names[code] for code in codes]
    return np.vstack(signals), np.concatenate(series), levels


def _uncorrelated_residuals(
    columns: Floats, output: Output, basis: Floats
) -> tuple[Floats, Output]:
    """Take the `basis` out of y and the (k, n) `columns`, at the price of q rows.

    These are Theil's BLUS residuals. Unlike those of least squares they are
    uncorrelated, so the test needs no covariates, which is four times as fast. With e
    the residuals, and ``U S V'`` the first q rows of an orthonormal Q, they are the
    other rows of ``e - Q V (1 + S)^-1 U' e[:q]``.
    """
    (n, q), Q = basis.shape, basis / np.sqrt(len(basis))
    U, S, Vt = np.linalg.svd(Q[:q])

    def blus(values: Array) -> Floats:
        e = values - values @ Q @ Q.T
        return e[:, q:] - (e[:, :q] @ U / (1 + S)) @ Vt @ Q[q:].T

    # Any function of X is valid, so a column keeps its shape and its ties unless the
    # terms explain a tenth of it.
    explained = np.square(columns @ Q[:, 1:]).sum(axis=1)
    related = np.flatnonzero(explained > n * columns.var(axis=1) / 10)
    columns[related, q:] = blus(columns[related])
    y = standardised(output.values[np.newaxis])
    left = blus(y)[0]
    left *= left.std() > 1e-9  # round-off, if the terms determine y
    return columns[:, q:], replace(output, values=left)


def _as_data(data: Data, columns: Floats, output: Output, terms: Floats) -> Data:
    """Return the input of an ordinary test, with the (n, q) `terms` as lines."""
    study = read_study(StudyArguments(), columns.shape[1])
    if terms.size:
        known = Covariates({f"term {i}": term for i, term in enumerate(terms.T)})
        study = Study(study.rows, study.cells, ["covariates"], known)
    target = replace(data.target, adjust="linear")
    return Data(read_table(columns.T), [output], study, target)


def _fit_past(fit: Fit, n_free: int) -> Fit:
    """Fit y to its terms, which leave `n_free` steps. Without room, test nothing."""
    try:
        fit.quietly("null")
    except NoRoomError:
        if n_free >= FEW_STEPS:  # it is memory that is lacking
            raise
        n = fit.data.table.shape[0]
        void = [replace(fit.data.outputs[0], values=np.zeros(n, np.intp))]
        data = replace(fit.data, outputs=void, study=read_study(StudyArguments(), n))
        fit = replace(fit, data=data).quietly("null")
    if n_free < FEW_STEPS:
        warn(
            "There are too few rows for these lags. The trend, the past of y and any "
            f"covariates leave {counted(n_free, 'step')}, so the test can find little "
            "or nothing. Use fewer lags or covariates, or a longer series."
        )
    elif not fit.null.response.cells:
        warn(
            "y is constant, or its trend, its own past and any covariates determine "
            "it, so X can add nothing: the statistic is 0 and the p-value 1."
        )
    return fit
