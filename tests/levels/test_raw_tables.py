"""The level on text, dates and missing values."""

import numpy as np
import pandas as pd
import pytest
from cases import RUNS, assert_level

from sklearn_mdd import MDDFeatureSetTest, mdd_regression

N, N_TABLES = 80, 40
RESPONSES = {
    "normal": lambda rng: rng.normal(size=N),
    "rare class": lambda rng: 1.0 * (rng.permutation(N) < N // 8),
}
pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("draw", RESPONSES.values(), ids=RESPONSES),
]


def make_table(rng):
    """Return a column of each kind whose p-value could be off."""
    codes = {
        "few levels": rng.integers(3, size=N),
        "many levels": rng.integers(N // 4, size=N),
        "rare levels": rng.choice(3, N, p=[0.9, 0.05, 0.05]),
        "a long tail of levels": rng.zipf(1.7, N),
    }
    table = pd.DataFrame(codes).astype("category")
    table["date"] = pd.to_datetime(rng.integers(999, size=N), unit="D")
    for name, share in {"few gaps": 0.05, "many gaps": 0.6}.items():
        table[name] = np.where(rng.random(N) < share, np.nan, rng.normal(size=N))
    return table


@pytest.fixture(scope="module")
def tables():
    """Independent tables, side by side."""
    rng = np.random.default_rng(0)
    tables = [make_table(rng) for _ in range(N_TABLES)]
    return pd.concat(tables, axis=1, ignore_index=True)


def test_each_kind_of_column(tables, draw):
    rng = np.random.default_rng(1)
    runs = [mdd_regression(tables, draw(rng))[1] for _ in range(RUNS // N_TABLES)]
    for pvalues in np.reshape(runs, (RUNS, -1)).T:
        assert_level(pvalues)
    assert_level(runs, 0.01)


def test_a_whole_table(tables, draw):
    rng = np.random.default_rng(1)
    screen = MDDFeatureSetTest(
        dict(enumerate(np.split(tables.columns.values, N_TABLES)))
    )
    runs = (screen.fit(tables, draw(rng)).results_ for _ in range(RUNS // N_TABLES))
    pvalues = np.concatenate([results["pvalue"] for results in runs])
    assert_level(pvalues)
    assert np.mean(pvalues <= 0.5) > 0.35
