"""Levels and power with sample weights. Sections: sampling, rates, planning.

The audit crosses weights with the designs and the kinds of y.
"""

import warnings

import numpy as np
from common import generator_for, print_table, run_sections, simulate
from null_studies import CHANCES, sample_unevenly
from scipy import stats

from sklearn_mdd import MDDIndependenceTest, MDDPowerAnalysis, MDDSelector

GATE = MDDIndependenceTest(alternative="adaptive", scale="std", interactions="auto")
BOOTSTRAP = MDDIndependenceTest(method="bootstrap", n_resamples=199, random_state=0)


def survey(n, factor, chance, rng, effect=0.0, p=5):
    """Draw rows with a chance that follows x y, for the first feature x."""
    X, y = rng.normal(size=(n, p)), rng.normal(size=n)
    signs, weights = sample_unevenly(X[:, 0] * y, factor, chance, rng)
    return X, signs * y + effect * X[:, 0], weights


def claims(n, effect, rng, p=5):
    """Draw a rate for each row, and exposures that span a factor of about 1,000."""
    X, exposure = rng.normal(size=(n, p)), rng.lognormal(0, 1.3, n)
    return (
        X,
        rng.poisson(0.4 * exposure * np.exp(effect * X[:, 0])) / exposure,
        exposure,
    )


def quasi_poisson(X, rate, exposure):
    """Return Bonferroni's p-value over a quasi-Poisson score test of each feature."""
    mean = np.average(rate, weights=exposure)
    X = X - np.average(X, axis=0, weights=exposure)
    variance = exposure @ (rate - mean) ** 2 / (len(rate) - 1)
    z = (exposure * (rate - mean)) @ X / np.sqrt(variance * exposure @ X**2)
    return 2 * X.shape[1] * stats.norm.sf(np.abs(z).max())


def pvalues(X, y, weights):
    """Return the p-values of the gate without weights, and of four users with them."""
    warnings.simplefilter("ignore", UserWarning)
    given = {"sample_weight": weights}
    return [
        GATE.fit(X, y).pvalue_,
        GATE.fit(X, y, **given).pvalue_,
        MDDIndependenceTest().fit(X, y, **given).pvalue_,
        MDDSelector().fit(X, y, **given).results_["pvalue_adjusted"].min(),
        BOOTSTRAP.fit(X, y, **given).pvalue_ if len(y) <= 200 else np.nan,
    ]


def run_survey(n, factor, chance, part):
    rng = generator_for("weights", n, factor, chance, part)
    return [pvalues(*survey(n, factor, chance, rng)) for _ in range(20)]


def percent(runs):
    shares = 100 * np.mean(np.vstack(runs) <= 0.05, axis=0)
    return [
        "" if np.isnan(p) else f"{s:.1f}"
        for s, p in zip(shares, runs[0][0], strict=True)
    ]


def sampling():
    def row(n, factor, chance):
        tasks = [(n, factor, chance, part) for part in range(50 if n == 200 else 10)]
        return f"{n:,}", factor, chance, *percent(simulate(run_survey, tasks, chance))

    header = ["gate, weights ignored", "gate", "default test", "selector", "bootstrap"]
    cases = [(200, factor, chance) for factor in (4, 20) for chance in CHANCES]
    cases += [(3_000, 4, "smooth"), (3_000, 20, "smooth")]
    print_table(["rows", "factor", "chance", *header], (row(*case) for case in cases))


def run_claims(effect, part):
    rng = generator_for("rates", effect, part)
    studies = (claims(200, effect, rng) for _ in range(20))
    return [[*pvalues(*study)[:4], quasi_poisson(*study)] for study in studies]


def rates():
    def row(effect, n_parts):
        tasks = [(effect, part) for part in range(n_parts)]
        return effect, *percent(simulate(run_claims, tasks, "rates"))

    header = [
        "gate, weights ignored",
        "gate",
        "default test",
        "selector",
        "quasi-Poisson",
    ]
    print_table(["effect", *header], [row(0, 50), row(0.2, 20), row(0.3, 20)])


def check_plan(kind, pilot):
    """Return the power in new studies at the effect that a pilot's analysis gives."""
    warnings.simplefilter("ignore", UserWarning)
    rng, test = (
        generator_for("plans", kind, pilot),
        MDDIndependenceTest(alternative="adaptive"),
    )

    def draw(share):
        X, noise = rng.normal(size=(200, 5)), rng.normal(size=200)
        score = np.sqrt(share) * X[:, 0] + np.sqrt(1 - share) * noise
        if kind == "survey weights":
            return X, score, 20 ** rng.random(200)
        exposure = rng.lognormal(0, 1, 200)
        return (
            X,
            stats.poisson.ppf(stats.norm.cdf(score), 2 * exposure) / exposure,
            exposure,
        )

    X, y, weights = draw(0)
    analysis = MDDPowerAnalysis(random_state=rng).fit(X, y, sample_weight=weights)
    studies = (draw(analysis.results_["effect"][0]) for _ in range(100))
    return np.mean(
        [test.fit(X, y, sample_weight=w).significant_ for X, y, w in studies]
    )


def planning():
    def row(kind):
        powers = simulate(check_plan, [(kind, pilot) for pilot in range(4)], kind)
        return kind, ", ".join(f"{100 * power:.0f}" for power in sorted(powers))

    print_table(["case", "power for each pilot"], map(row, ["survey weights", "rates"]))


if __name__ == "__main__":
    run_sections([sampling, rates, planning])
