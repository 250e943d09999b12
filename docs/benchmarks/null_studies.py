"""Studies in which y does not depend on X, for the audit of levels.

A `NullStudy` crosses a design, a kind of y, a shape of X and a size. To audit a new
feature, add an entry to one of the three tables here.
"""

from dataclasses import dataclass, replace
from itertools import cycle, islice, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import generator_for
from scipy import special, stats

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest


class Layout(NamedTuple):
    """How the rows of a design come about."""

    rows_each: int = 1  # in a unit, on average
    is_uneven: bool = False  # whether the units' sizes are log-normal
    is_within: bool = False  # whether a unit's rows are compared with each other
    has_one_y: bool = False  # for each unit, as a donor has one diagnosis
    has_strata: bool = False  # of which the first is three times as noisy
    has_covariate: bool = False
    batch_size: int = 0  # in units, of batches that are passed as plain integers


DESIGNS = {
    "no design": Layout(),
    "strata": Layout(has_strata=True),
    "a covariate": Layout(has_covariate=True),
    "donors": Layout(12, has_one_y=True),
    "uneven donors, a covariate": Layout(
        8, is_uneven=True, has_one_y=True, has_covariate=True
    ),
    "uneven clusters": Layout(4, is_uneven=True),
    "pairs": Layout(2, is_within=True),
    "matched sets of 5": Layout(5, is_within=True),  # a class of a fifth has one each
    "subjects of 4, a covariate": Layout(4, is_within=True, has_covariate=True),
}
#: Batches shift X much, and y so faintly that y alone often does not show them.
BATCHED_DESIGNS = {
    "batches of 4": Layout(batch_size=4),
    "batches of 10": Layout(batch_size=10),
    "uneven clusters, batches of 5": Layout(4, is_uneven=True, batch_size=5),
}
LAYOUTS = DESIGNS | BATCHED_DESIGNS


def _logistic(z):
    return special.logit(special.ndtr(z))


def _classes(shares):
    """Return a kind of y whose classes have these `shares` among the rows compared."""

    def classes(z, shift, spread, blocks):
        risks = (shift + _logistic(z)).reshape(blocks, -1)
        places = (stats.rankdata(risks, axis=1) - 0.5) / risks.shape[1]
        places = np.where(places == places.min(), 0, places)  # the first is never empty
        return np.array(list("abc"))[np.digitize(places.ravel(), np.cumsum(shares))]

    return classes


def _numbers(noise):
    return lambda z, shift, spread, blocks: shift + spread * noise(z)


def _survival(share, is_unequal=False):
    """Return a kind of y that is followed until this `share` have had the event.

    If follow-up `is_unequal`, the tenth of widest spread are followed 30 times as long.
    """

    def survival(z, shift, spread, blocks):
        time = -special.log_ndtr(z) / np.exp(shift)
        is_long = stats.rankdata(spread, "ordinal") > 0.9 * len(z)
        end = np.quantile(time, share) * np.where(is_long & is_unequal, 30, 1)
        return np.rec.fromarrays([time <= end, np.minimum(time, end)])

    return survival


def _counts(z, mean):
    """Return overdispersed counts: a rounded log-normal, which is often zero."""
    return np.floor(mean * np.exp(z - 0.5))


#: Each makes y from standard normal noise, the design's shift, each row's spread, and
#: the number of blocks within which rows are compared. Only numbers have a spread;
#: for survival times it says which rows are followed longer.
KINDS_OF_Y = {
    "normal": _numbers(lambda z: z),
    "skewed": _numbers(lambda z: (np.exp(z) - np.exp(0.5)) / 2),
    "heavy tails": _numbers(lambda z: special.stdtrit(3, special.ndtr(z))),
    "counts": lambda z, shift, *_: _counts(z, 2 * np.exp(shift / 2)),
    "two classes": _classes([0.5]),
    "a class of a fifth": _classes([0.2]),
    "three classes": _classes([1 / 3, 1 / 3]),
    "survival": _survival(0.7),
    "unequal follow-up": _survival(0.15, is_unequal=True),
    "follow-up set by X": _survival(0.15, is_unequal=True),
    "median": _numbers(lambda z: z),
    "median of ratings": lambda z, shift, *_: np.clip(np.round(3 + shift + z), 1, 5),
}


def _genes(z, rng):
    """Give the columns variances that differ as those of logged genes do."""
    return z * np.sqrt(4 / rng.chisquare(4, z.shape[1]))


def _detection_limit(z, rng):
    """Let about 40% of the values lie at a floor."""
    return np.maximum(_genes(z, rng) + rng.normal(0.4, 1, z.shape[1]), 0)


def _small_levels(z, rng):
    """Make up to ten columns categories, whose levels shrink to a row or two."""
    X = pd.DataFrame(z)
    for j in X.columns[:: max(z.shape[1] // 10, 1)]:
        X[j] = pd.Categorical(np.floor(special.ndtr(z[:, j]) ** -rng.uniform(0.5, 2)))
    return X


def _gaps(z, rng):
    """Let genes, half of them with two peaks, lack up to 40% of their values."""
    z[:, ::2] = np.sign(z[:, ::2]) + 0.1 * rng.normal(size=z[:, ::2].shape)
    is_missing = rng.random(z.shape) < rng.uniform(0, 0.4, z.shape[1])
    return np.where(is_missing, np.nan, _genes(z, rng))


#: Each makes X from standard normal columns.
SHAPES_OF_X = {
    "normal": lambda z, rng: z,
    "genes": _genes,
    "standardised": lambda z, rng: stats.zscore(z),
    "skewed": lambda z, rng: np.exp(z),
    "rare": lambda z, rng: 1.0 * (z > 1.5),
    "counts": lambda z, rng: _counts(z, rng.lognormal(1.5, 1.5, z.shape[1])),
    "two peaks": lambda z, rng: 0.1 + 0.8 * (z > 0) + 0.03 * rng.normal(size=z.shape),
    "a detection limit": _detection_limit,
    "small levels": _small_levels,
    "gaps": _gaps,
    "a shared spread": lambda z, rng: z,
    "three noisy units": lambda z, rng: z,
    "sets y's spread": lambda z, rng: z,
}
#: The shapes in which each unit has a spread, which multiplies its X and its y.
SPREADS = {
    "a shared spread": lambda count, rng: rng.lognormal(0, 0.7, count),
    "three noisy units": lambda count, rng: 1 + 9.0 * (rng.permutation(count) < 3),
}
#: How a unit's chance of being sampled rises, from 0 to 1, with its x y. Each adds up
#: to 1 for the two signs of x y.
CHANCES = {
    "by sign": lambda s: 0.5 + np.sign(s) / 2,
    "smooth": lambda s: special.ndtr(s),
}
#: The ratio of the largest weight to the smallest, and the chance that they undo.
WEIGHTS = (4, "by sign"), (20, "by sign"), (20, "smooth"), (20, "unrelated")


def sample_unevenly(products, factor, chance, rng):
    """Return signs for the units' symmetric noise, and weights that undo those.

    Flipping the noise so gives the law of a sample whose chances follow the `products`.
    """
    if chance == "unrelated":
        return np.ones(len(products)), factor ** rng.random(len(products))
    kept = (1 + (factor - 1) * CHANCES[chance](products)) / (1 + factor)
    is_kept = rng.random(len(products)) < kept
    return np.where(is_kept, 1, -1), 1 / np.where(is_kept, kept, 1 - kept)


UNITS = (6, 8, 12, 20, 40, 100, 300)
FEATURES = (10, 100, 1000)
#: Larger studies would take most of the audit's time.
MOST_ROWS, MOST_VALUES = 600, 40_000


@dataclass(frozen=True)
class NullStudy:
    design: str
    y: str
    X: str
    n_units: int
    n_features: int
    correlation: float = 0.0  # between any two features, before they get their shape
    weights: tuple = ()  # one of WEIGHTS

    def __str__(self):
        return (
            f"{self.design}; y: {self.y}; X: {self.X}; {self.n_units} units, "
            f"{self.n_features:,} {'correlated ' * bool(self.correlation)}features"
        ) + ("; weights within {}, {}".format(*self.weights) if self.weights else "")

    def is_feasible(self):
        """Tell whether the library accepts such a study, and is quick on it."""
        layout = LAYOUTS[self.design]
        n = self.n_units * layout.rows_each
        is_cramped = (layout.has_strata or layout.has_covariate) and self.n_units < 8
        is_cramped |= self.n_units < 8 * layout.batch_size
        is_void = layout.rows_each == 2 and self.y == "three classes"
        is_slow = n > MOST_ROWS or n * self.n_features > MOST_VALUES
        return not (is_cramped or is_void or is_slow)

    def hides_units(self):
        """Tell whether the units that go against an association are rarely drawn."""
        return self.weights[:1] == (20,) and self.weights[1] in CHANCES

    def feigns_an_effect(self):
        """Tell whether a sample may lack those, or its widest rows y's long tail."""
        if self.hides_units():
            return True
        return self.y == "skewed" and (self.X in SPREADS or self.X == "sets y's spread")

    def test(self, **params):
        make = MDDQuantileTest if "median" in self.y else MDDIndependenceTest
        return make(**params)

    def draw(self, rng):
        """Return X, y and the arguments that describe the design."""
        layout, g, p = LAYOUTS[self.design], self.n_units, self.n_features
        sizes = np.full(g, layout.rows_each)
        if layout.is_uneven:
            shares = rng.lognormal(size=g)
            sizes = 1 + rng.multinomial(sizes.sum() - g, shares / shares.sum())
        unit, design = np.repeat(np.arange(g), sizes), {}

        # The rows of a unit share half the variance of everything, unless that is a
        # baseline, which the design takes out.
        z = rng.normal(size=(len(unit), p + 3))
        if layout.rows_each > 1:
            design["clusters"] = unit
            if not layout.is_within:
                z = (z + rng.normal(size=(g, p + 3))[unit]) / 2**0.5
        if layout.has_one_y:
            z[:, :2] = z[np.cumsum(sizes) - 1, :2][unit]
        noise, covariate, factor, own = *z[:, :3].T, z[:, 3:]
        own = (1 - self.correlation) ** 0.5 * own
        own += self.correlation**0.5 * factor[:, np.newaxis]
        if self.weights:
            products = np.bincount(unit, own[:, 0] * noise) / np.sqrt(sizes)
            signs, weights = sample_unevenly(products, *self.weights, rng)
            noise, design["sample_weight"] = signs[unit] * noise, weights[unit]

        shift, spread = np.zeros(len(unit)), np.ones(len(unit))
        if self.X in SPREADS:
            spread = SPREADS[self.X](g, rng)[unit]
        if layout.has_covariate:
            design["covariates"] = covariate
            shift += 0.6 * covariate
        if layout.has_strata:
            design["strata"] = strata = unit % min(g // 4, 3)
            shift += 0.5 * rng.normal(size=3)[strata]
            spread *= 1 + 2 * (strata == 0)
        if layout.is_within:
            design["strata"] = unit
            shift += 0.5 * rng.normal(size=g)[unit]
        if layout.batch_size:
            count = g // layout.batch_size
            design["covariates"] = batch = rng.integers(count, size=g)[unit]
            effects = rng.normal(size=count)[batch]
            # Their squares in y add up to about the deviation of a test of y alone.
            shift += effects * (2 * count) ** 0.25 / g**0.5
            own = own + 0.7 * effects[:, np.newaxis]

        X = SHAPES_OF_X[self.X](own + shift[:, np.newaxis], rng)
        if isinstance(X, np.ndarray):  # categories have no spread
            X = X * spread[:, np.newaxis]
        if self.X == "sets y's spread" or self.y == "follow-up set by X":
            # Through all features, or the first.
            spread *= np.exp(0.6 * (factor if self.correlation else own[:, 0]))
        blocks = g if layout.is_within else 1
        return X, KINDS_OF_Y[self.y](noise, shift, spread, blocks), design


def sample_studies(count, designs=DESIGNS):
    """Return a seeded sample of the feasible studies, in which every size is common."""
    crossed = product(designs, KINDS_OF_Y, SHAPES_OF_X, UNITS, FEATURES, (0.0, 0.3))
    studies = [s for s in (NullStudy(*c) for c in crossed) if s.is_feasible()]
    order = generator_for("null studies").permutation(len(studies))
    by_size = [[studies[i] for i in order if studies[i].n_units == g] for g in UNITS]
    rows = zip(*filter(None, by_size), strict=False)
    return [study for row in rows for study in row][:count]


def sample_weighted_studies(count):
    """Return other studies, with each kind of weights in turn.

    They have 20 units or more, and 100 if the heavy ones are rare. A smaller sample
    often has none of those, and is then an unweighted one with a real effect.
    """
    studies = iter(sample_studies(30 * count)[::-1])

    def next_with(weights):
        own = (replace(study, weights=weights) for study in studies)
        return next(s for s in own if s.n_units >= (100 if s.hides_units() else 20))

    return list(map(next_with, islice(cycle(WEIGHTS), count)))


#: Studies in which some user met false discoveries. They are always run at length.
KNOWN_FAULTS = [
    (NullStudy("donors", "two classes", "normal", 16, 500), "selector"),
    (NullStudy("no design", "two classes", "a detection limit", 6, 6000), "selector"),
    (NullStudy("pairs", "normal", "a shared spread", 40, 100), "selector"),
    (NullStudy("strata", "normal", "normal", 30, 1000), "selector"),
    (NullStudy("no design", "two classes", "two peaks", 20, 2000), "selector"),
    (NullStudy("a covariate", "counts", "counts", 60, 500), "selector"),
    (
        NullStudy("subjects of 4, a covariate", "a class of a fifth", "gaps", 100, 10),
        "selector",
    ),
    (NullStudy("no design", "normal", "three noisy units", 100, 10), "gate"),
    (NullStudy("no design", "median", "three noisy units", 6, 100), "default sets"),
    (NullStudy("no design", "skewed", "sets y's spread", 40, 100, 0.3), "gate"),
]
KNOWN_BATCHED_FAULTS = [
    (NullStudy("batches of 4", "normal", "normal", 100, 10), "selector"),
]
KNOWN_WEIGHTED_FAULTS = [
    (
        NullStudy(
            "a covariate", "normal", "sets y's spread", 300, 100, 0.3, WEIGHTS[1]
        ),
        "selector",
    ),
]
