"""Find the smallest effects that a test would detect in a table."""

from itertools import product
from numbers import Real
from typing import ClassVar, Self

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.doubts import warn_of_faulty_data
from .._diagnostics.settings import warn_of_too_few_resamples
from .._engine.arrays import Matrix
from .._independence.base import FIT_REQUESTS, BaseMDDTest
from .._independence.estimators import MDDIndependenceTest, resolve_test
from .._independence.fit import Fit
from .._independence.procedure import Procedure
from .._independence.record import objects, record_fit
from .._input.parameters import (
    RandomState,
    check_count,
    check_flag,
    count_threads,
    draw_seed,
)
from .._input.study.design import StudyArguments
from .._input.table.labels import check_columns
from .._input.table.stores import Stored
from .._messages import counted, progress_bar, warn
from .._storage.refit import fresh_fit
from .._storage.state import StorageMixin
from .curve import N_BATCHES, PowerCurve
from .experiment import Experiment
from .planting import SHAPES, spread_luck
from .report import PowerRecord, ShiftRecord, count_units, summarize_power
from .shifting import SHIFT

#: Half of a normal noise's variance is in an eighth of the rows. The answer is rough if
#: it is in under this share of them, and in at most this many.
WIDE_SHARE, MOST_WIDE = 0.04, 10


class MDDPowerAnalysis(StorageMixin, BaseEstimator):
    """Find how large an effect a test would need to detect it in your table.

    When a test finds nothing, there may be no signal, or too few rows. This plants
    effects of known size in your own X, with your own values of y, and counts how often
    the test finds them. It never estimates an effect from the data.

    An effect is the share of the variance of y that X explains, on a normal-score
    scale. With strata or covariates, it is a share of what they leave. For classes,
    `summary` also says how large a shift between them would be found in one feature,
    in standard deviations.

    .. versionadded:: 0.4.0

    Parameters
    ----------
    test : MDDIndependenceTest or MDDQuantileTest, default=None
        The test, with its level `alpha`. None is
        ``MDDIndependenceTest(alternative="adaptive")``. For a fitted gate, pass its
        ``test_``. Its `random_state`, `n_jobs` and `verbose` are not used.
    power : float, default=0.8
        The probability with which an effect is to be found.
    n_simulations : int, default=120
        How many times the test is fitted for each of the three shapes, and for the
        shift; at least 24. Four times as many halve the simulation's error.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the simulations.
    n_jobs : int, default=None
        The number of joblib's workers; -1 is all cores. It does not change the result.
    verbose : bool, default=False
        Show a progress bar. It needs tqdm.

    Attributes
    ----------
    results_ : dict of ndarray
        Columns with a row for each shape, ready for ``pandas.DataFrame``:

        - ``shape``: "line" and "U" act through one feature, drawn at random, and "many"
          through a random mix of all.
        - ``effect``: the effect that is found with probability `power`. It is NaN if no
          effect would do, or if no column can have the shape; `summary` says which.
        - ``effect_low`` and ``effect_high``: a 95% interval for the simulation's error.
    n_features_in_ : int
        The number of features seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that are all strings.

    See Also
    --------
    sklearn_mdd.plotting.plot_power : Draw the power against the effect.

    References
    ----------
    Watson, A. B. and Pelli, D. G. (1983). QUEST: a Bayesian adaptive psychometric
    method. Perception and Psychophysics, 33, 113-120. The trials are placed likewise.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_mdd import MDDPowerAnalysis
    >>> X, y = load_diabetes(return_X_y=True)
    >>> analysis = MDDPowerAnalysis(n_simulations=24, random_state=0)
    >>> analysis.fit(X[:60], y[:60]).results_["shape"]
    array(['line', 'U', 'many'], dtype=object)
    >>> analysis.rows_needed(0.02)["line"] > 300
    True
    """

    __metadata_request__fit: ClassVar = FIT_REQUESTS

    def __init__(
        self,
        test: BaseMDDTest | None = None,
        *,
        power: float = 0.8,
        n_simulations: int = 120,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.test = test
        self.power = power
        self.n_simulations = n_simulations
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @fresh_fit
    def fit(
        self,
        X: Matrix,
        y: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Simulate the test on planted effects.

        Parameters
        ----------
        X : {array-like, sparse matrix, data frame} of shape (n_samples, n_features)
            The features, of any kind that the test takes.
        y : array-like of shape (n_samples,)
            One response: numbers, classes or a survival outcome.
        strata, covariates, clusters : array-like, default=None
            The design of the study; see `MDDIndependenceTest.fit`.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts; see `MDDIndependenceTest.fit`.

        Returns
        -------
        self : object
            The fitted analysis.
        """
        test = resolve_test(self.test, MDDIndependenceTest(alternative="adaptive"))
        procedure = Procedure.of(
            test.set_params(random_state=0, n_jobs=1, verbose=False)
        )
        self._check_parameters(test.alpha)
        rng = np.random.default_rng(draw_seed(self.random_state, needed=True))
        check_columns(self, X, reset=True)
        fit = Fit.read(
            procedure, X, y, StudyArguments(strata, covariates, clusters, sample_weight)
        )
        warn_of_too_few_resamples(procedure.settings, test.alpha)
        experiment = Experiment.of(fit, test.alpha, rng)
        warn_of_faulty_data(fit.data, fit.null, fit.problem.scan)
        _warn_of_few_wide_rows(fit)
        n_units, n_spent = _units_at_hand(fit)
        curves = self._simulate(experiment, n_units, rng)

        effect, low, high = np.transpose(
            [curves[s].estimate() if s in curves else [np.nan] * 3 for s in SHAPES]
        )
        self.results_ = {
            "shape": objects(SHAPES),
            "effect": effect,
            "effect_low": low,
            "effect_high": high,
        }
        self._report = PowerRecord(
            **record_fit(fit.data, fit.null, test.alpha, np.empty(0), None),
            power=float(self.power),
            alternative=test.alternative,
            n_units=n_units,
            n_spent=n_spent,
            trials={shape: curve.trials() for shape, curve in curves.items()},
            shift=None,
        )
        if (shifter := experiment.shifter) is not None:
            sizes = shifter.in_deviations(effects := curves[SHIFT].estimate())
            self._report["shift"] = ShiftRecord(
                effects=effects, deviations=sizes, moved=shifter.moved
            )
        return self

    def rows_needed(self, effect: float) -> dict[str, float]:
        """Estimate how many rows it would take to find an effect.

        This extrapolates from ``results_`` to more rows of the same kind, with the same
        features, and runs no simulation. It is meant for answers from the rows at hand
        to ten times as many.

        Parameters
        ----------
        effect : float
            The share of variance to be found with probability `power`, such as 0.05.

        Returns
        -------
        dict
            For each shape, the number of rows in all, or of clusters if `fit` was given
            any. It is NaN where the shape's ``effect`` is.
        """
        check_is_fitted(self)
        if not (isinstance(effect, Real) and 0 < effect < 1):
            raise ValueError(
                "effect must be a share of variance strictly between 0 and 1, such as "
                f"0.05 for 5%; got {effect!r}."
            )
        counts = count_units(self._report, self.results_["effect"], effect).tolist()
        return {
            shape: count if np.isnan(count) else int(count)
            for shape, count in zip(SHAPES, counts, strict=True)
        }

    def summary(self) -> str:
        """Say what the test could have found, and what finding less would take.

        Returns
        -------
        str
            A few lines of plain text, to be printed.
        """
        check_is_fitted(self)
        return summarize_power(self._report, self.results_, self.n_features_in_)

    def _simulate(
        self, experiment: Experiment, n_units: int, rng: np.random.Generator
    ) -> dict[str, PowerCurve]:
        """Run the trials of every shape, in batches that close in on its threshold."""
        shapes, count = experiment.shapes, self.n_simulations
        curves = {s: PowerCurve(experiment.alpha, self.power, n_units) for s in shapes}
        luck = {shape: spread_luck(count, rng) for shape in shapes}
        batches = np.array_split(np.arange(count), N_BATCHES)
        # The shift comes last, so that it takes no seed from the shapes of `results_`.
        rounds = sorted(product(batches, shapes), key=lambda pair: pair[1] == SHIFT)
        title = "Planting effects" if self.verbose else None
        # An open file cannot be sent to another process.
        is_stored = isinstance(experiment.data.table.values, Stored)
        require = "sharedmem" if is_stored else None
        with (
            progress_bar(title, len(shapes) * count) as advance,
            Parallel(self.n_jobs, require=require) as parallel,
        ):
            for batch, shape in rounds:
                effects = curves[shape].propose(len(batch))
                seeds, run = rng.spawn(len(batch)), delayed(experiment.finds)
                trials = zip(effects, luck[shape][batch], seeds, strict=True)
                found = parallel(run(shape, *trial) for trial in trials)
                curves[shape].update(effects, found)
                advance(len(batch))
        return curves

    def _check_parameters(self, alpha: float) -> None:
        if not (isinstance(self.power, Real) and alpha < self.power < 1):
            raise ValueError(
                f"power must lie strictly between the test's level, {alpha:g}, and 1, "
                f"such as 0.8; got {self.power!r}."
            )
        check_count("n_simulations", self.n_simulations, least=3 * N_BATCHES)
        count_threads(self.n_jobs)
        check_flag("verbose", self.verbose)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.string = True
        tags.input_tags.allow_nan = tags.target_tags.required = True
        return tags


def _warn_of_few_wide_rows(fit: Fit) -> None:
    """Warn if the answer rests on the few largest residuals of y."""
    data, rows = fit.data, fit.data.study.rows
    if not data.outputs[0].take(rows).is_measured:
        return
    sizes = np.abs(fit.null.response.by_row(data.table.shape[0], centred=True)[0])
    sums = np.cumsum(np.sort(sizes / sizes.max())[::-1] ** 2)
    count = 1 + np.searchsorted(sums, sums[-1] / 2)
    if count < WIDE_SHARE * len(rows) and count <= MOST_WIDE:
        warn(
            f"Half of the noise of y is in {counted(count, 'row')} of {len(rows):,}. "
            "The answer holds for these values of y, but a new study would have other "
            "extremes, and its power may differ by 20 points. Plan with a margin, or "
            "test y on a scale that evens out its noise, such as its logarithm or its "
            "ranks within any strata."
        )


def _units_at_hand(fit: Fit) -> tuple[int, float]:
    """Count the clusters, or else the rows, and those that the design uses up."""
    study = fit.data.study
    if not study.modelled:
        return len(study.rows), 0.0
    (design,) = fit.null.designs
    if study.clusters is None:  # the design's own units may be very many strata
        return design.n, float(design.basis.shape[1])
    return design.n_units, float(design.n_fitted)
