"""Programs that a user of version 0.3.0 could have written; see `calls`.

A name starts with "adaptive" if its results follow from adaptive p-values, which a
later release may improve. Their signals are clear or absent, so that verdicts stay.
"""

import io
from functools import partial

import dask.array as da
import h5py
import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    mdd_regression,
)

from .calls import (
    FRAME,
    NOISE,
    SETS,
    SPARSE,
    STRATA,
    STRONG,
    TALL,
    WEAK,
    WIDE,
    X,
    attributes,
    classes,
    run_measures,
    run_scores,
)
from .calls_0_2 import (
    DESIGNS,
    GAPS,
    KNOWN,
    PRODUCT,
    SHIFT,
    SURVIVAL,
    TABLE,
    TALL_KNOWN,
    run_gate,
    run_sets,
)

rng = np.random.RandomState(3)
CLEAR = 2 * X[:, 0] + 1.5 * X[:, 1] ** 2 + NOISE
U_SHAPE = X[:, 2] ** 2 + NOISE
TOGETHER = WEAK + 2 * KNOWN[:, 0] * KNOWN[:, 1]
BATCH = np.arange(120) // 5
BY_BATCH = WEAK + 2 * rng.normal(size=24)[BATCH]
ONE_LARGE = np.maximum(np.arange(120) // 3, 9)
TALL_NOISE = rng.normal(size=2500)
TALL_CLEAR = 0.2 * TALL[:, 0] + 0.2 * TALL[:, 1] ** 2 + TALL_NOISE
TALL_DESIGNS = {
    "no design": {},
    "covariates": {"covariates": TALL_KNOWN},
    "small clusters": {"covariates": TALL_KNOWN, "clusters": np.arange(2500) // 4},
    "uneven clusters": {"clusters": np.sqrt(np.arange(2500)).astype(int)},
    "within subjects": dict.fromkeys(("strata", "clusters"), np.arange(2500) // 4),
}
EVERYTHING = DESIGNS["everything"]

adaptive = partial(MDDIndependenceTest, alternative="adaptive")
either = partial(MDDIndependenceTest, alternative="any")


def run_test(test, X, y, **design):
    test.fit(X, y, **design)
    found = attributes(test, "statistic_", "pvalue_", "significant_")
    return found | {k: getattr(test, k)[:6] for k in ("mdd_", "feature_pvalues_")}


def from_dask(run, X, *args, **design):
    return run(da.from_array(X, chunks=(50, 2)), *args, **design)


def from_hdf5(run, X, *args, **design):
    with h5py.File(io.BytesIO(), "w") as file:
        return run(file.create_dataset("X", data=X), *args, **design)


def selections(test):
    """Yield the selector's calls, which run with an adaptive test and with another."""
    for title, params, data, y, design in [
        ("numbers", {"alpha": 0.005}, FRAME, CLEAR, {}),
        ("noise", {}, X, NOISE, {}),
        ("a U shape", {"correction": "holm"}, X, U_SHAPE, {}),
        ("a raw table", {"alpha": 0.001, "max_features": 1}, TABLE, CLEAR, {}),
        ("classes", {"alpha": 0.001}, X, classes(CLEAR), {"strata": STRATA}),
        ("a design", {"alpha": 0.01}, X, CLEAR + SHIFT, EVERYTHING),
        ("forward", {"strategy": "forward"}, X, CLEAR, {}),
    ]:
        selector = MDDSelector(test=test, **params)
        yield f"selector, {title}", partial(run_sets, selector, data, y, **design)


def adaptive_calls():
    median = partial(MDDQuantileTest, alternative="adaptive")
    for kind, (make, y) in {
        "numbers": (adaptive, CLEAR),
        "two classes": (adaptive, classes(CLEAR, 2)),
        "three classes": (adaptive, classes(CLEAR)),
        "median": (median, CLEAR),
        "survival": (adaptive, SURVIVAL),
    }.items():
        yield kind, partial(run_test, make(), X, y)
        yield f"{kind}, a raw table", partial(run_test, make(), TABLE, y)
        yield f"{kind}, a design", partial(run_test, make(), X, y, **EVERYTHING)
    for title, design in DESIGNS.items():
        yield title, partial(run_test, adaptive(), X, CLEAR + SHIFT, **design)
    for title, data in {
        "noise": (X, NOISE),
        "a U shape": (X, U_SHAPE),
        "skewed y": (X, np.exp(CLEAR / 4)),
        "sparse X": (SPARSE, CLEAR),
        "gaps": (GAPS, CLEAR),
        "wide": (WIDE, NOISE[:40] + 2 * WIDE[:, :20].mean(axis=1)),
    }.items():
        yield title, partial(run_test, adaptive(), *data)
    yield "pairs", partial(run_test, adaptive(interactions=True), X, PRODUCT)
    for title, design in TALL_DESIGNS.items():
        call = partial(run_test, adaptive(), TALL, TALL_CLEAR, **design)
        yield f"tall, {title}", call
    yield "Dask", partial(from_dask, partial(run_test, adaptive()), X, CLEAR)
    yield "sets", partial(run_sets, MDDFeatureSetTest(SETS, test=adaptive()), X, CLEAR)
    yield from selections(None)

    regressor, classifier = GatedRegressor(Ridge()), GatedClassifier(GaussianNB())
    for state, y in {"open": CLEAR, "shut": NOISE, "pairs": PRODUCT}.items():
        yield f"regressor, {state}", partial(run_gate, regressor, X, y)
        yield f"classifier, {state}", partial(run_gate, classifier, X, classes(y))
    yield "regressor, a design", partial(run_gate, regressor, X, CLEAR, **EVERYTHING)


def other_calls():
    yield from selections(either())
    for title, y, design in [
        ("surface", TOGETHER, {"covariates": KNOWN}),
        ("surface, clusters", TOGETHER, EVERYTHING),
        ("batches", BY_BATCH, {"covariates": BATCH}),
    ]:
        for adjust in ("auto", "spline"):
            call = partial(run_test, either(adjust=adjust), X, y, **design)
            yield f"{title}: {adjust}", call
    yield "a large cluster", partial(run_test, either(), X, WEAK, clusters=ONE_LARGE)

    weak = 0.05 * TALL[:, 0] + TALL_NOISE
    for title, design in TALL_DESIGNS.items():
        yield f"tall: {title}", partial(run_test, either(), TALL, weak, **design)
    together = weak + TALL_KNOWN.prod(axis=1)
    call = partial(run_test, either(), TALL, together, covariates=TALL_KNOWN)
    yield "tall: surface", call

    for store, read in {"Dask": from_dask, "HDF5": from_hdf5}.items():
        test = partial(read, partial(run_test, either()))
        yield f"{store}: a test", partial(test, GAPS, WEAK)
        yield f"{store}: a design", partial(test, X, WEAK + SHIFT, **EVERYTHING)
        for title, run in {
            "sets": partial(run_sets, MDDFeatureSetTest(SETS)),
            "selector": partial(run_sets, MDDSelector(test=either())),
            "scores": partial(run_scores, mdd_regression),
            "measures": run_measures,
        }.items():
            yield f"{store}: {title}", partial(read, run, X, STRONG)


CALLS = {f"adaptive: {name}": call for name, call in adaptive_calls()}
CALLS |= dict(other_calls())

MODELS = {
    "adaptive": (adaptive(), FRAME, CLEAR, {}),
    "adaptive_u_shape": (adaptive(interactions=True), X, U_SHAPE, {}),
    "adaptive_table": (adaptive(), TABLE, classes(CLEAR), {"strata": STRATA}),
    "adaptive_quantile": (MDDQuantileTest(alternative="adaptive"), X, CLEAR, {}),
    "adaptive_survival": (adaptive(), X, SURVIVAL, DESIGNS["covariates"]),
    "adaptive_sets": (MDDFeatureSetTest(SETS, test=adaptive()), X, CLEAR, {}),
    "adaptive_selector": (MDDSelector(alpha=0.001), FRAME, CLEAR, {}),
    "adaptive_forward": (MDDSelector(strategy="forward"), X, CLEAR, EVERYTHING),
    "adaptive_pipeline": (make_pipeline(MDDSelector(), Ridge()), X, U_SHAPE, {}),
    "adaptive_regressor_open": (GatedRegressor(Ridge()), FRAME, CLEAR, {}),
    "adaptive_regressor_shut": (GatedRegressor(Ridge()), X, NOISE, {}),
    "adaptive_classifier": (GatedClassifier(GaussianNB()), X, classes(PRODUCT), {}),
    "selector": (MDDSelector(test=either(), max_features=2), TABLE, STRONG, {}),
    "surface": (either(), X, TOGETHER + X[:, 0], {"covariates": KNOWN}),
    "batches": (
        either(),
        X,
        BY_BATCH + X[:, 0],
        {"covariates": pd.DataFrame({"plate": BATCH})},
    ),
    "large_cluster": (either(), X, STRONG, {"clusters": ONE_LARGE}),
    "tall": (either(), TALL, TALL_CLEAR, TALL_DESIGNS["small clusters"]),
}
