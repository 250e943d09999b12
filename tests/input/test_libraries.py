"""Every role reads the newer dtypes and containers as it reads pandas."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import assert_same_fit
from numpy.testing import assert_array_equal
from sklearn.dummy import DummyRegressor

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDSelector,
)
from sklearn_mdd._input.table.reader import read_table

N = 48
RNG = np.random.default_rng(0)
CELLS = {
    "count": RNG.integers(50, size=N).tolist(),
    "dose": RNG.integers(9, size=N).tolist(),
    "shop": RNG.choice(["web", "north", None], N).tolist(),
    "arm": RNG.choice(["b", "a"], N).tolist(),
    "size": RNG.choice(["low", "mid", "high"], N).tolist(),
    "subject": (2**60 + np.arange(N) // 2).tolist(),
}
SIZES = ["low", "mid", "high"]
PANDAS = pd.DataFrame(CELLS).astype({"size": pd.CategoricalDtype(SIZES, ordered=True)})
POLARS = pl.DataFrame(CELLS).cast({"size": pl.Enum(SIZES), "arm": pl.Categorical})
VIEWS = POLARS.to_arrow(compat_level=pl.CompatLevel.newest())
FRAMES = {
    "views": VIEWS,
    "views in pandas": VIEWS.to_pandas(types_mapper=pd.ArrowDtype),
    "batch": pa.RecordBatch.from_pandas(PANDAS),
    "batch of views": VIEWS.to_batches()[0],
    "Int128": POLARS.cast({pl.Int64: pl.Int128}),
}
each_frame = pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)


def select(frame, *names):
    return frame[list(names)] if hasattr(frame, "iloc") else frame.select(names)


@each_frame
@pytest.mark.parametrize(
    "roles",
    [
        lambda f: {"X": select(f, "count", "shop", "size"), "y": f["arm"]},
        lambda f: {"X": select(f, "count"), "y": f["dose"], "strata": f["arm"]},
        lambda f: {
            "X": select(f, "shop"),
            "y": select(f, "count"),
            "covariates": select(f, "dose", "arm"),
            "clusters": f["subject"],
        },
    ],
)
def test_every_role_is_read_as_from_pandas(frame, roles):
    test = MDDIndependenceTest().fit(**roles(frame))
    expected = MDDIndependenceTest().fit(**roles(PANDAS))
    assert_same_fit(test, expected)
    assert test.summary() == expected.summary()


@each_frame
def test_rows_and_columns_can_be_taken(frame):
    X, y = select(frame, "count", "shop", "arm"), CELLS["count"]
    screen = MDDFeatureSetTest({"set": ["count", "shop"]})
    assert screen.fit_transform(X, y).shape == (N, 2)
    gate, weights = GatedRegressor(DummyRegressor()), np.arange(N) % 8
    if not hasattr(frame, "iloc"):  # pandas cannot take rows of views
        gate.fit(X, y, strata=frame["arm"], sample_weight=weights)
        assert gate.test_.significant_


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (pd.Series(["yes", "no", "yes"]), [1, 0, 1]),
        (pd.Categorical(["yes", "no", "yes"]), [1, 0, 1]),
        (pd.Categorical(["case", "ok", "case"], ["ok", "unused", "case"]), [1, 0, 1]),
    ],
)
def test_two_classes_follow_their_categories_or_else_sorting(column, expected):
    table = read_table(pd.DataFrame({"a": column}))
    assert_array_equal(table.values[:, 0], expected)
    assert (table.kinds, table.classes.tolist()) == (["classes"], [False])


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_inverse_transform_puts_back_gaps_text_and_dates(convert):
    y = np.random.default_rng(1).permutation(N)
    frame = pd.DataFrame(
        {
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(y, "D"),
            "constant": 1.0,
            "dose": np.where(y == 3, np.nan, y),
            "half": np.where(y < N / 2, "low", "high"),
        }
    )
    selector = MDDSelector().fit(X := convert(frame), y)
    restored = pd.DataFrame(selector.inverse_transform(selector.transform(X)))
    restored = restored.set_axis(frame.columns, axis=1).astype(frame.dtypes)
    pd.testing.assert_frame_equal(restored, frame.assign(constant=0.0))


@pytest.mark.parametrize("role", ["X", "y", "covariates", "strata", "clusters"])
@pytest.mark.parametrize("odd", [iter(range(N)), set(range(N)), object()])
def test_what_is_no_array_is_named(role, odd):
    given = {"X": PANDAS[["count"]], "y": PANDAS["dose"], role: odd}
    with pytest.raises(ValueError, match=f"^{role} is a {type(odd).__name__}, not an"):
        MDDIndependenceTest().fit(**given)
