"""How y changes along each feature: by how much, which way, and in what shape."""

from dataclasses import dataclass

import numpy as np

from .._engine.arrays import Array, Floats, Indices, lazy
from .._engine.evidence import BEND_LEVEL
from .._engine.features import Features
from .._engine.measures import correlations_with
from .._engine.profiles import Levels, Profile, Regression, profile_numbers
from .._engine.views import View
from .._messages import plain
from .._outputs.base import ClassMeans
from .fit import Fit

#: How many of the leading features get their shape put into words.
N_SHAPES = 30
#: A number gets a curve if that beats a line at this level, or if it bends.
CURVE_LEVEL = 0.01
#: A line, or an arm of a U, shows beyond this z-score.
SHOWS = 2


@dataclass(frozen=True)
class Shapes:
    """The shapes of some `features` of a fit. Arrays have an entry for all of X.

    See docs/method.md, "Profiles".
    """

    fit: Fit
    features: Indices

    @lazy
    def regression(self) -> Regression:
        null, measure = self.fit.population, self.fit.data.measure
        y, level = (measure.values, measure.level) if measure else (None, None)
        return Regression.of(null.response, null.designs, y, level)

    @lazy
    def profile(self) -> Profile:
        """Numbers are profiled by their quarters, and categories by their levels."""
        fit, table = self.fit, self.fit.data.table
        is_level = np.isin(self._varying, list(table.levels))
        found = Profile.table(table.shape[1])
        if len(numbers := self._varying[~is_level]):
            levels = np.full(fit.features.n_columns, np.nan)
            may_curve = fit.evidence.importances >= -np.log10(BEND_LEVEL)
            own = np.where(fit.evidence.is_straight(), CURVE_LEVEL * may_curve, 1)
            levels[numbers] = own[numbers]
            found = profile_numbers(self.regression, fit.unranked, levels)
        profile = Profile(*found[:, : table.shape[1]])
        for j in self._varying[is_level].tolist():
            fitted, count = (
                Levels.of(self.regression, self.codes(j)),
                len(table.levels[j]),
            )
            profile.explained[j] = fitted.explained
            if ends := fitted.extremes(fitted.codes < count, self._sign):
                profile.output[j], *places = ends
                profile.y_low[j], profile.y_high[j] = fitted.y[places]
                profile.x_low[j], profile.x_high[j] = fitted.codes[places]
        if (measure := fit.data.measure) and measure.is_share:
            for shares in (profile.y_low, profile.y_middle, profile.y_high):
                shares.clip(0, 1, out=shares)  # which an adjusted mean can overstep
        return profile

    @lazy
    def class_means(self) -> ClassMeans:
        """Those of numbers and ordered categories, unless y has several outputs."""
        fit, (output, *others) = self.fit, self.fit.data.outputs
        table, p = fit.data.table, fit.data.table.shape[1]
        highest, shifts = np.full(p, None), np.full(p, np.nan)
        unordered = [j for j in table.levels if table.kinds[j] == "classes"]
        if len(own := self._varying[~np.isin(self._varying, unordered)]) and not others:
            means = output.compare_classes(fit.population.response, fit.unranked, own)
            highest[own], shifts[own] = means
            if fit.features is not fit.unranked:
                means = output.compare_classes(
                    fit.population.response, fit.features, own
                )
                highest[own] = means.highest
        if not table.has_only_numbers():
            shifts[np.array(table.kinds) != "number"] = np.nan
        return ClassMeans(highest, shifts)

    @lazy
    def highest(self) -> Array:
        """The class of y in which a number is highest, or the level at which y is."""
        labels = self.class_means.highest.copy()
        for j in self.fit.data.table.levels:
            if labels[j] is None and (found := self.top_level(j)):
                labels[j] = found[0]
        return labels

    @lazy
    def directions(self) -> Floats:
        """The signs of the `slopes`, with 0 for a bend."""
        # The profile has read most columns already, but it knows nothing of ranks.
        fit, ways = self.fit, self._sign * self.profile.way
        is_known = ~np.isnan(ways) & bool(
            fit.data.upward and fit.unranked is fit.features
        )
        others = slopes(fit, self.features[~is_known[self.features]])
        signs = np.where(is_known, ways, np.sign(others))
        return signs * self._straight + 0.0

    def names(self, order: Indices) -> dict[int, str]:
        """Name the shape of each leading feature's effect, if bends were looked for."""
        fit, leading, shapes = self.fit, np.sort(order[:N_SHAPES]), {}
        if not self._bends:
            return {}
        noise = null_correlation(len(fit.data.study.rows))
        views = {fit.problem.measured: self._straight, **self._bends}
        for view, is_own in views.items():
            if not len(own := leading[is_own[leading]]):
                continue
            found = slopes(fit, own, view)
            for j in own.tolist():
                # The order of classes means nothing.
                if abs(found[j]) > noise and fit.data.table.kinds[j] != "classes":
                    shapes[j] = view.shapes[int(found[j] > 0)]
                elif view.bend:
                    shapes[j] = view.bend
        return shapes

    def top_level(self, j: int) -> tuple[object, str] | None:
        """Return a label and words for the level of category `j` where y is highest."""
        data, profile = self.fit.data, self.profile
        if len(data.outputs) > 1 or np.isnan(profile.x_high[j]):
            return None
        level = plain(data.table.levels[j][int(profile.x_high[j])])
        return data.outputs[0].describe_level(int(profile.output[j]), level)

    def codes(self, j: int) -> Indices:
        """Return category `j` in the regression's rows; the last code is missing."""
        table = self.fit.data.table
        codes, *mark = table.columns(np.array([j]))[self.regression.rows].T
        return np.where(np.any(mark, axis=0), len(table.levels[j]), codes).astype(
            np.intp
        )

    @lazy
    def _varying(self) -> Indices:
        return self.features[self.fit.problem.scan.varies()[self.features]]

    @property
    def _sign(self) -> int:
        return self.fit.data.outputs[0].residual_sign

    @lazy
    def _bends(self) -> dict[View, Array]:
        """Those of the evidence, unless y follows a line and does not turn.

        The fold of a column that is mostly at one end rises with it, as a line does.
        """
        bends = self.fit.evidence.bends
        if self.fit.evidence.is_straight()[self.features].all():
            return bends
        is_line = (self.profile.line > SHOWS) & (self.profile.turn < SHOWS)
        return {view: own & ~is_line for view, own in bends.items()}

    @property
    def _straight(self) -> Array:
        return self.fit.evidence._replace(bends=self._bends).is_straight()


def slopes(fit: Fit, columns: Indices, view: View | None = None) -> Floats:
    """Return the correlation of some features with y, or NaN where they have no way."""
    data, table, response = fit.data, fit.data.table, fit.population.response
    if data.upward is None:
        return np.full(table.shape[1], np.nan)
    features = fit.problem.scans[view or fit.problem.measured].features
    found = correlations_with(features, response, columns)
    # Two classes and their gaps are read as three, but still have a way up.
    for j in np.intersect1d(table.incomplete, np.flatnonzero(np.isnan(found))):
        if (codes := table.values[:, [j]]).max() == 2:
            filled = np.where(codes == 2, codes[codes < 2].mean(), codes)
            none = np.zeros(1, dtype=bool)
            own = Features(filled, np.ones(1), none, table.gaps[:0], data.study.rows)
            found[j] = correlations_with(own, response, np.arange(1))[0]
    return data.outputs[0].residual_sign * found


def null_correlation(n_rows: int) -> float:
    """Return the correlation that unrelated columns mostly stay within."""
    return 2 / n_rows**0.5
