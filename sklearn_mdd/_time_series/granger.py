"""The test for time series: whether the past of X helps to forecast y."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.untested import describe_table
from .._engine.arrays import Indices, Matrix
from .._engine.interactions import MAX_FEATURES
from .._engine.pvalues.combination import CORRECTIONS, adjust, log_simes
from .._engine.threads import stopping_threads
from .._independence.base import BaseMDDTest
from .._independence.estimators import MDDIndependenceTest, resolve_test
from .._independence.procedure import Procedure
from .._independence.record import (
    objects,
    record_fit,
)
from .._independence.shapes import Shapes
from .._input.parameters import check_alpha, check_choice, check_count
from .._input.table.labels import check_columns, name_columns
from .._messages import warn
from .._storage.refit import fresh_fit
from .._storage.state import StorageMixin
from .doubts import warn_of_doubts
from .lagging import Lagged, lag_series
from .series import Series
from .summary import GrangerRecord, describe_pair, describe_past, rank_series, summarize


class MDDGrangerTest(StorageMixin, BaseEstimator):
    """Test whether the past of X helps to forecast y, beyond the past of y.

    The rows are equal steps in time, oldest first. Unlike Granger's F-test, this test
    sees nonlinear effects, takes hundreds of series at once, and is seldom misled by
    trends, seasons or changing volatility. It shows help in forecasting, not cause.

    It adjusts y for a trend, any seasons that it finds, and y's own lags. A persistent
    series of X is replaced by its innovations, which are what its own past did not
    foretell. So a slow pull of y towards the level of such a series is mostly missed.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        What is forecast, the mean or a quantile, and what to look for. None is
        ``MDDIndependenceTest(alternative="adaptive")``. Its method must be "moments".
        The series are standardised unless its `scale` is "rank", and its `adjust` is
        for the covariates. Its `alpha` and `on_no_signal` are not used.
    lags : int or sequence of int, default=3
        How many steps back to look: 3 means 1, 2 and 3. A list gives the lags one by
        one, and may hold 0 for the same step. Use ``[0]`` if X is lagged already.
    correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"} or None, default="fdr_bh"
        The correction of `results_` for the number of series.
    alpha : float, default=0.05
        The significance level.

    Attributes
    ----------
    statistic_ : float
        The paper's studentized statistic, over all series and lags.
    pvalue_ : float
        The p-value for the hypothesis that no series helps.
    significant_ : bool
        Whether ``pvalue_ <= alpha``.
    results_ : dict of ndarray
        Columns with a row for each column of X, ready for ``pandas.DataFrame``:

        - ``name``.
        - ``pvalue``, which allows for the number of lags by Simes' rule;
          ``pvalue_adjusted``, which allows for that of series too; ``significant``.
        - ``effect`` and ``direction`` at the best lag, as in `MDDSelector`. The
          direction is NaN for a category, or where being missing is what counts.
        - ``lag``: the one with the most evidence.
    own_lags_ : ndarray of int
        The lags of y that were adjusted for.
    n_features_in_ : int
        The number of series seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    MDDIndependenceTest : The test for rows that are independent.
    GatedRegressor : Fit a model only if a test, such as this one, is significant.

    References
    ----------
    Granger, C. W. J. (1969). Investigating causal relations by econometric models and
    cross-spectral methods. Econometrica, 37, 424-438.

    Examples
    --------
    Here y is high two steps after the second series was far from zero.

    >>> import numpy as np
    >>> from sklearn_mdd import MDDGrangerTest
    >>> rng = np.random.default_rng(0)
    >>> X, y = rng.normal(size=(200, 4)), rng.normal(size=200)
    >>> y[2:] += X[:-2, 1] ** 2
    >>> results = MDDGrangerTest().fit(X, y).results_
    >>> results["significant"], int(results["lag"][1])
    (array([False,  True, False, False]), 2)
    """

    __metadata_request__fit: ClassVar = {"covariates": True}
    __metadata_request__score: ClassVar = {"covariates": True, "sample_weight": None}

    def __init__(
        self,
        test: BaseMDDTest | None = None,
        *,
        lags: int | Sequence[int] = 3,
        correction: str | None = "fdr_bh",
        alpha: float = 0.05,
    ) -> None:
        self.test = test
        self.lags = lags
        self.correction = correction
        self.alpha = alpha

    @fresh_fit
    def fit(
        self, X: Matrix, y: ArrayLike, *, covariates: ArrayLike | None = None
    ) -> Self:
        """Run the test on all the series together, and on each.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_steps, n_features)
            A column for each series: numbers or categories, with or without gaps. An
            index of dates or years, or else a column of dates, is checked for order and
            spacing, and its calendar gives the seasons.
        y : array-like of shape (n_steps,)
            The series to forecast: numbers or classes. A step is left out if y is
            missing at it, or at one of its lags.
        covariates : {array-like, data frame} of n_steps rows, default=None
            What is known already, such as the month or a holiday. It is adjusted for
            at the step that is forecast, and at each step back to the longest lag.

        Returns
        -------
        self : object
            The fitted test.
        """
        check_choice("correction", self.correction, CORRECTIONS)
        check_alpha(self.alpha)
        check_columns(self, X, reset=True)
        given, lagged = self._read(X, y, covariates)
        data, fit, series = given.data, lagged.fit, lagged.series
        self.statistic_ = float(fit.result.statistics[0])
        self.pvalue_ = float(fit.result.pvalues[0])
        self.significant_ = bool(self.pvalue_ <= self.alpha)
        self.own_lags_ = lagged.own_lags

        # A series gets Simes' p-value over its columns that vary, and has a best one.
        evidence, varies = fit.evidence, fit.problem.scan.varies()
        assert evidence.effects is not None
        logs = -np.log(10) * evidence.importances
        counts = np.bincount(series[varies], minlength=data.table.shape[1])
        pvalues = np.exp(log_simes(logs[varies], series[varies], counts))
        order = np.lexsort([logs, ~varies, series])
        best = order[np.unique(series[order], return_index=True)[1]]
        adjusted, effects = adjust(pvalues, self.correction), evidence.effects[best]
        shapes = Shapes(fit, np.sort(best))
        signs = shapes.directions[best]
        levels = {j: lagged.levels[c] for j, c in enumerate(best) if lagged.levels[c]}
        signs[list(levels)] = np.nan
        self.results_ = {
            "name": objects(name_columns(data.table.labels, np.arange(len(best)))),
            "pvalue": pvalues,
            "pvalue_adjusted": adjusted,
            "significant": adjusted <= self.alpha,
            "effect": effects,
            "direction": signs,
            "lag": lagged.lags[best],
        }

        names = shapes.names(best[rank_series(self.results_)])
        importances = -np.log10(np.maximum(pvalues, 1e-300))
        facts = record_fit(data, fit.null, self.alpha, importances, effects)
        facts["n_rows"], facts["design"] = (
            len(lagged.rows),
            describe_past(given, lagged),
        )
        used = np.unique(lagged.rows - given.lags[:, np.newaxis])
        facts["reading"] = describe_table(data.table, used) or ""
        self._report = GrangerRecord(
            **facts,
            correction=self.correction,
            lags=np.unique(lagged.lags).tolist(),
            has_persistent=bool(len(lagged.persistent)),
            changed=lagged.changed.tolist(),
            shapes={int(series[c]): shape for c, shape in names.items()},
            levels=levels,
            pair=describe_pair(facts, lagged),
        )
        warn_of_doubts(given, lagged, pvalues, adjusted <= self.alpha, self.alpha)
        return self

    @stopping_threads
    def score(
        self, X: Matrix, y: ArrayLike, *, covariates: ArrayLike | None = None
    ) -> float:
        """Return the statistic on the given series, and leave the fit as it is.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_steps, n_features)
            A column for each series.
        y : array-like of shape (n_steps,)
            The series to forecast.
        covariates : {array-like, data frame} of n_steps rows, default=None
            As for `fit`.

        Returns
        -------
        float
            The paper's statistic. Larger values are more evidence that X helps.
        """
        check_is_fitted(self)
        check_columns(self, X, reset=False)
        if self._report["given"] and covariates is None:
            warn(
                "The test was fitted with covariates but is scored without, so what "
                "they account for is credited to X. Pass covariates to score too; in "
                "cross-validation, that takes enable_metadata_routing=True."
            )
        return float(self._read(X, y, covariates)[1].fit.result.statistics[0])

    def summary(self) -> str:
        """Say which series lead y, by how many steps and in what shape.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        return summarize(self._report, self.results_, self.statistic_, self.pvalue_)

    def _read(
        self, X: Matrix, y: ArrayLike, covariates: ArrayLike | None
    ) -> tuple[Series, Lagged]:
        """Read the series, and make an ordinary fit of their lags."""
        lags = _check_lags(self.lags)
        test = resolve_test(self.test, MDDIndependenceTest(alternative="adaptive"))
        if test.method != "moments":
            raise ValueError(
                "MDDGrangerTest judges each series by its own moment p-values, so its "
                f"test needs method='moments'; got method={test.method!r}."
            )
        procedure = Procedure.of(test).with_settings(needs_pvalues=True)
        procedure = replace(procedure, scale="rank" if test.scale == "rank" else "std")
        series = Series.read(procedure, X, y, covariates, lags)
        lagged = lag_series(series)
        count = len(lagged.lags)
        if procedure.settings.interactions is True and count > MAX_FEATURES:
            raise ValueError(
                f"interactions=True takes up to {MAX_FEATURES:,} columns, but the lags "
                f"of X make {count:,}. Use fewer, or interactions='auto'."
            )
        return series, lagged

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.string = True
        tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags


def _check_lags(lags: Any) -> Indices:
    """Return the lags one by one, in ascending order."""
    if np.ndim(lags) == 0:
        if lags == 0:
            raise ValueError(
                "lags=0 looks at no step. For the same step, use lags=[0]."
            )
        return np.arange(1, check_count("lags", lags) + 1)
    listed = [check_count("Each of lags", lag, least=0) for lag in lags]
    if not 0 < len(listed) == len(set(listed)):
        raise ValueError(f"lags must list one or more distinct lags; got {lags!r}.")
    return np.sort(listed)
