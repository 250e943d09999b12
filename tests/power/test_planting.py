"""A planted y keeps the user's values and design, and has the effect asked for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_mdd import MDDIndependenceTest
from sklearn_mdd._independence.fit import Fit
from sklearn_mdd._independence.procedure import Procedure
from sklearn_mdd._input.study.design import StudyArguments
from sklearn_mdd._power.curve import N_BATCHES, PowerCurve
from sklearn_mdd._power.experiment import Experiment
from sklearn_mdd._power.planting import SHAPES, spread_luck

N = 3000
ROWS = np.arange(N)
RNG = np.random.default_rng(0)
X, (NOISE, Z, ENDS) = RNG.exponential(size=(N, 3)), RNG.normal(size=(3, N))
CLUSTER = ROWS // 4
SHARED = RNG.normal(size=N)[CLUSTER]


def prepare(X, y, **design):
    procedure = Procedure.of(MDDIndependenceTest(adjust="linear"))
    fit = Fit.read(procedure, X, y, StudyArguments(**design))
    return Experiment.of(fit, 0.05, np.random.default_rng(0))


def plant(y, effect=0.3, shape="line", X=X, **design):
    """Return the signal and the planted y, both in the order of the rows."""
    experiment, rng = prepare(X, y, **design), np.random.default_rng(1)
    layout, signal = experiment.planter.layout, experiment.signals.draw(shape, rng)
    by_row = signal[layout.holders][layout.rows.argsort()]
    planted = experiment.planter.plant(signal, effect, 0, rng)
    if y.dtype.names:
        return by_row, np.rec.fromarrays([planted.observed, planted.values], y.dtype)
    return by_row, planted.values


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def normal_scores(values):
    return stats.norm.ppf((stats.rankdata(values) - 0.5) / len(values))


def survival(score):
    times, ends = np.exp(score), np.exp(1.5 * ENDS + 0.7)
    return np.rec.fromarrays(
        [times < ends, np.minimum(times, ends)], names="event,time"
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_the_effect_is_a_share_of_the_variance_of_normal_scores(shape):
    signal, y = plant(np.exp(2 * NOISE), 0.2, shape)
    assert correlation(signal, normal_scores(y)) ** 2 == pytest.approx(0.2, abs=0.04)


def test_signals_are_a_column_its_square_or_a_mix():
    scores = np.array([normal_scores(x) for x in X.T])
    line, u, many = (plant(NOISE, shape=shape)[0] for shape in SHAPES)
    assert max(correlation(line, s) for s in scores) == pytest.approx(1)
    assert max(correlation(u, s**2) for s in scores) == pytest.approx(1)
    weights = np.linalg.lstsq(scores.T, many, rcond=None)[0]
    assert_allclose(weights @ scores, many, atol=1e-9)
    assert np.all(np.abs(weights) > 0.01)


def test_columns_that_cannot_carry_an_effect_get_none():
    table = pd.DataFrame(
        {
            "constant": 1.0,
            "one odd value": ROWS == 0,
            "id": [f"row {i}" for i in ROWS],
            "the covariate": 2 * Z,
            "classes": np.array(list("abcdef"))[ROWS % 6],
            "four values": ROWS % 4,
            "number": X[:, 0],
        }
    )
    signals = prepare(table, NOISE, covariates=Z).signals
    assert len(signals.scores) == 3
    assert signals.can_bend.tolist() == [2]


@pytest.mark.parametrize("strata", [None, ROWS % 3], ids=["plain", "strata"])
@pytest.mark.parametrize(
    "y",
    [np.exp(NOISE), np.floor(np.exp(NOISE)), 1.0 * (NOISE > 1), survival(NOISE)],
    ids=["numbers", "counts", "classes", "survival"],
)
def test_each_stratum_keeps_its_own_values(y, strata):
    planted = plant(y, strata=strata)[1]
    for rows in [ROWS] if strata is None else [strata == s for s in range(3)]:
        before, after = (pd.DataFrame(np.sort(v[rows])) for v in (y, planted))
        assert_allclose(after.astype(float), before.astype(float), atol=1e-12)
        assert_array_equal(after.nunique(), before.nunique())
    assert np.mean(planted != y) > 0.1


def test_the_effect_is_a_share_of_what_covariates_leave():
    signal, y = plant(3 * Z + NOISE, X=X + Z[:, None], covariates=Z)
    slope = np.polyfit(Z, y, 1)[0]
    assert slope == pytest.approx(3, abs=0.05)
    assert correlation(signal, Z) == pytest.approx(0, abs=1e-9)
    assert correlation(signal, y - slope * Z) ** 2 == pytest.approx(0.3, abs=0.04)


def test_covariates_keep_their_effect_on_classes_and_times():
    y = Z + NOISE > 0.5
    planted = plant(y, covariates=Z)[1]
    assert correlation(Z, planted) == pytest.approx(correlation(Z, y), abs=0.04)
    y = survival(Z + NOISE)
    planted = plant(y, covariates=Z)[1]
    for field in ("event", "time"):
        before, after = (stats.spearmanr(Z, v[field])[0] for v in (y, planted))
        assert after == pytest.approx(before, abs=0.05)


@pytest.mark.parametrize("size", [10, 100])
def test_noisy_strata_stay_noisy_and_the_effect_is_still_a_share_of_y(size):
    strata = ROWS // size
    spread = np.where(strata % 6 == 0, 5, 1)
    signal, y = plant(spread * NOISE, X=X * spread[:, None], strata=strata)
    left = y - y.reshape(-1, size).mean(axis=1)[strata]
    assert left[spread > 1].std() / left[spread == 1].std() == pytest.approx(
        5, rel=0.25
    )
    assert correlation(spread * signal, left) ** 2 == pytest.approx(0.3, abs=0.05)


def test_a_covariate_keeps_its_effect_on_the_spread():
    wide = Z > 0
    y = plant(np.where(wide, 3, 1) * NOISE, covariates=wide)[1]
    assert y[wide].std() / y[~wide].std() == pytest.approx(3, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [np.exp, lambda v: np.maximum(v - 1, 0)])
@pytest.mark.parametrize(
    ("known", "design"),
    [(Z, {"covariates": Z}), (Z[ROWS // 10], {"strata": ROWS // 10})],
    ids=["covariates", "small strata"],
)
def test_a_y_that_is_not_additive_keeps_its_values_and_its_design(scale, known, design):
    y = scale(known + NOISE)
    planted = plant(y, **design)[1]
    assert_array_equal(np.sort(planted), np.sort(y))
    before, after = (stats.spearmanr(known, v)[0] for v in (y, planted))
    assert after == pytest.approx(before, abs=0.08)


def test_censoring_does_not_follow_the_signal():
    """Events and times follow it as they do in a study that is censored at random."""
    signal, planted = plant(survival(NOISE), 0.5)
    real = survival(np.sqrt(0.5) * (NOISE - signal))
    for field in ("event", "time"):
        ours, theirs = (stats.spearmanr(signal, v[field])[0] for v in (planted, real))
        assert ours == pytest.approx(theirs, abs=0.05)


@pytest.mark.parametrize("cut", [np.asarray, np.sign], ids=["numbers", "classes"])
@pytest.mark.parametrize("weight", [0, 1])
def test_the_noise_keeps_its_correlation_within_clusters(cut, weight):
    y = cut(NOISE + weight * SHARED)
    planted = plant(y, 1e-6, clusters=CLUSTER)[1]
    before, after = (correlation(v[::2], v[1::2]) for v in (y, planted))
    assert after == pytest.approx(before, abs=0.07)


def test_luck_that_is_spread_evenly_leaves_the_law_of_the_noise_as_it_is():
    planter = prepare(X[:40], (NOISE + 2 * SHARED)[:40], clusters=CLUSTER[:40]).planter
    rng, rho = np.random.default_rng(0), planter.correlation
    luck = spread_luck(4000, rng)
    noise = np.array([planter._draw_noise(Z[:40], value, rng) for value in luck])
    expected = rho * (CLUSTER[:40, None] == CLUSTER[:40]) + (1 - rho) * np.eye(40)
    assert rho > 0.3
    assert_allclose(np.cov(noise.T), expected, atol=0.1)
    assert_allclose(noise @ Z[:40], luck * np.sqrt(Z[:40] @ expected @ Z[:40]))
    assert stats.kstest(luck[:100], "norm").statistic < 0.03


def test_a_y_that_belongs_to_the_cluster_stays_with_it():
    signal, planted = plant(SHARED, clusters=CLUSTER)
    assert np.ptp(planted.reshape(-1, 4), axis=1).max() == 0
    assert correlation(signal, planted) ** 2 == pytest.approx(0.3, abs=0.08)


def test_within_subjects_the_effect_is_a_share_of_the_changes():
    within = {"strata": CLUSTER, "clusters": CLUSTER}
    signal, y = plant(5 * SHARED + NOISE, **within)
    changes = y - y.reshape(-1, 4).mean(axis=1)[CLUSTER]
    assert correlation(signal, changes) ** 2 == pytest.approx(0.3, abs=0.04)
    cases = plant(ROWS % 4 == 0, **within)[1]
    assert np.all(cases.reshape(-1, 4).sum(axis=1) == 1)


@pytest.mark.parametrize("n", [30, 100_000])
def test_the_curve_finds_where_a_known_power_is_reached(n):
    def true_power(effects):  # of a one-sided z-test
        return stats.norm.cdf(np.sqrt(-n * np.log1p(-effects)) - 1.645)

    rng, powers = np.random.default_rng(0), []
    for _ in range(12):
        curve = PowerCurve(0.05, 0.8, n)
        for _ in range(N_BATCHES):
            effects = curve.propose(15)
            curve.update(effects, rng.random(15) < true_power(effects))
        powers.append(true_power(curve.estimate()))
    middle, low, high = np.transpose(powers)
    assert middle.mean() == pytest.approx(0.8, abs=0.04)
    assert np.sum((low < 0.8) & (high > 0.8)) >= 10
