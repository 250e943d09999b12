"""Programs that a user of version 0.1.0 could have written, and what they give.

They use public names only, so they run on the release and on today's code alike.
"""

import inspect
import re
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_mdd
from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    datasets,
    mdc,
    mdd,
    mdd_classif,
    mdd_regression,
    read_gmt,
)

# NumPy promises that the stream of RandomState never changes.
rng = np.random.RandomState(0)
X = rng.normal(size=(120, 6)) * np.linspace(1, 1.5, 6)
NOISE = rng.normal(size=120)
WEAK = 0.2 * X[:, 0] + 0.1 * X[:, 1] ** 2 + NOISE
STRONG = X[:, 0] + X[:, 1] ** 2 + NOISE
STRATA = np.arange(120) % 3
FRAME = pd.DataFrame(X, columns=list("abcdef"))
SPARSE = sparse.csr_matrix(np.where(np.abs(X) > 1, X, 0))
TALL = rng.normal(size=(2500, 3))
TALL_Y = 0.05 * TALL[:, 0] + rng.normal(size=2500)
WIDE = rng.normal(size=(40, 150)) + rng.normal(size=(40, 1))
SETS = {"first": [0, 1], "middle": [1, 2, 3], "last": [4, 5]}
NAMED_SETS = {"first": ["a", "b", "z"], "last": ["d", "e", "f"], "absent": ["q"]}
RESAMPLING = {"n_resamples": 99, "random_state": 0}


def classes(y, count=3):
    """Cut y into named classes of equal size."""
    return np.array(list("uvw"))[y.argsort().argsort() * count // len(y)]


def attributes(estimator, *names):
    return {name: getattr(estimator, name) for name in names}


def run_test(test, X=X, y=WEAK, strata=None):
    test.fit(X, y, strata)
    found = attributes(test, "statistic_", "pvalue_", "significant_", "n_features_in_")
    null = test.null_distribution_
    return found | {
        "mdd_": test.mdd_[:6],
        "null_distribution_": None if null is None else null[:6],
        "score": test.score(X, y, strata),
    }


def run_sets(test, X=X, y=STRONG, strata=None):
    test.fit(X, y, strata)
    return test.results_ | {
        "skipped_": list(test.skipped_),
        "support": test.get_support(),
    }


def run_gate(gate, y, **params):
    gate.fit(X, y, **params)
    return outputs(gate, X) | {
        "passed_": gate.passed_,
        "pvalue_": gate.test_.pvalue_,
        "estimator_": type(gate.estimator_).__name__,
        "score": gate.score(X, y),
    }


def run_scores(function, X, y, **params):
    return dict(zip(("scores", "pvalues"), function(X, y, **params), strict=True))


def run_measures(X, y):
    return {"mdd": mdd(X, y), "mdc": mdc(X, y)}


def run_dataset(function, **params):
    made = function(5, 4, random_state=0, **params)
    parts = made if isinstance(made, tuple) else (made,)
    return {
        "shapes": [part.shape for part in parts],
        "last rows": np.hstack([part[-2:].ravel() for part in parts]),
    }


def run_gmt():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sets.gmt")
        path.write_text("first\tthe signal\ta\tb\nlast\tna\td\te\tf\n")
        return run_sets(MDDFeatureSetTest(path), FRAME) | read_gmt(path)


def outputs(model, X):
    """Return what a fitted model makes of the first rows of X."""
    methods = ["predict", "predict_proba", "predict_log_proba", "decision_function"]
    return {
        name: as_plain_array(getattr(model, name)(X[:3]))
        for name in [*methods, "transform"]
        if hasattr(model, name)
    }


def as_plain_array(output):
    """Return an array, of the numbers alone if the output is a raw table."""
    is_frame = isinstance(output, pd.DataFrame)
    return np.asarray(output.select_dtypes("number") if is_frame else output)


def numbers_in(text):
    """Return the numbers in a summary, as they are printed."""
    return re.findall(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-?\d+)?", text)


def calls_of(name, make):
    options = {
        f"{method}, {alternative}": {"method": method, "alternative": alternative}
        for method in ("moments", "normal", "bootstrap", "permutation")
        for alternative in ("dense", "sparse", "any")
        if alternative != "sparse" or method == "moments"
    }
    options |= {f"scale {scale}": {"scale": scale} for scale in (None, "std", "rank")}
    options["linear"] = {"algorithm": "linear", "alternative": "any"}
    for title, params in options.items():
        test = make(**params, **RESAMPLING)
        yield f"{name}: {title}", partial(run_test, test)
        yield f"{name}: {title}, strata", partial(run_test, test, strata=STRATA)
    for title, data in {
        "defaults": (X, WEAK),
        "frame": (FRAME, pd.Series(WEAK)),
        "sparse X": (SPARSE, WEAK),
        "float32": (X.astype(np.float32), WEAK),
        "ties": (X.round().astype(int), WEAK.round()),
        "two outputs": (X, np.column_stack([WEAK, NOISE[::-1]])),
        "two factors": (X, WEAK, np.column_stack([STRATA, np.arange(120) % 2])),
        "tall": (TALL, TALL_Y),
        "wide": (WIDE, NOISE[:40] + 0.3 * WIDE[:, 0]),
    }.items():
        yield f"{name}: {title}", partial(run_test, make(), *data)


def other_calls():
    mean, quantile, sets = MDDIndependenceTest, MDDQuantileTest, MDDFeatureSetTest
    yield "mean: two classes", partial(run_test, mean(), X, classes(WEAK, 2))
    yield "mean: three classes", partial(run_test, mean(), X, classes(WEAK), STRATA)
    codes = np.digitize(WEAK, [-0.5, 0.5])
    yield "mean: codes", partial(run_test, mean(response="categorical"), X, codes)
    yield "quantile: upper", partial(run_test, quantile(0.8))
    yield "quantile: several", partial(run_test, quantile([0.25, 0.5, 0.75]))

    for correction in ("fdr_bh", "fdr_by", "holm", "bonferroni", None):
        test = sets(SETS, correction=correction)
        yield f"sets: correction {correction}", partial(run_sets, test)
    for title, test in {
        "quantile": quantile(0.75),
        "any": mean(alternative="any", scale="rank"),
        "bootstrap": mean(method="bootstrap", **RESAMPLING),
        "permutation": mean(method="permutation", **RESAMPLING),
    }.items():
        yield f"sets: {title}", partial(run_sets, sets(SETS, test=test))
    yield "sets: defaults", partial(run_sets, sets())
    yield "sets: sizes", partial(run_sets, sets(SETS, min_size=2, max_size=2))
    yield "sets: labels", partial(run_sets, sets(NAMED_SETS), FRAME)
    yield "sets: sparse X", partial(run_sets, sets(SETS), SPARSE)
    yield "sets: strata", partial(run_sets, sets(SETS), strata=STRATA)
    yield "sets: file", run_gmt

    regressor = GatedRegressor(Ridge())
    classifier = GatedClassifier(GaussianNB())
    binary = GatedClassifier(RidgeClassifier())
    custom = GatedRegressor(Ridge(), test=quantile(), fallback=Ridge(1000))
    for state, y in {"open": STRONG, "shut": NOISE}.items():
        for title, call in {
            "regressor": partial(run_gate, regressor, y),
            "strata": partial(run_gate, regressor, y, strata=STRATA),
            "weights": partial(run_gate, regressor, y, sample_weight=1.0 + STRATA),
            "own test": partial(run_gate, custom, y),
            "two classes": partial(run_gate, binary, classes(y) == "w"),
            "three classes": partial(run_gate, classifier, classes(y)),
        }.items():
            yield f"gate: {title}, {state}", call

    for title, data in {"dense": X, "sparse X": SPARSE}.items():
        yield f"measures: {title}", partial(run_measures, data, WEAK)
        for function, y in ((mdd_regression, WEAK), (mdd_classif, classes(WEAK))):
            call, name = partial(run_scores, function, data, y), function.__name__
            yield f"{name}: {title}", call
            yield f"{name}: {title}, strata", partial(call, strata=STRATA)
    yield "measures: classes", partial(run_measures, X, classes(WEAK))
    call = partial(run_scores, mdd_regression, X, WEAK, quantile=[0.25, 0.75])
    yield "mdd_regression: quantiles", call

    for structure in ("equicorrelated", "autoregressive", "moving_average"):
        call = partial(run_dataset, datasets.make_features, structure=structure)
        yield f"make_features: {structure}", call
    dependence = partial(run_dataset, datasets.make_dependence)
    for model in (
        *("linear", "quadratic", "root", "inverse_root", "inverse"),
        *("heteroscedastic", "location_scale"),
    ):
        yield f"make_dependence: {model}", partial(dependence, model=model)
    for noise in ("t3", "cauchy", "chi2", "exponential"):
        yield f"make_dependence: {noise}", partial(dependence, noise=noise)
    yield "make_mixture", partial(run_dataset, datasets.make_mixture)
    yield "make_factorial", partial(run_dataset, datasets.make_factorial)


#: Each call returns a dict of results.
CALLS = dict(
    [
        *calls_of("mean", MDDIndependenceTest),
        *calls_of("quantile", MDDQuantileTest),
        *other_calls(),
    ]
)

#: The models that were pickled: the estimator, X, y and the other arguments of fit.
MODELS = {
    "mean": (MDDIndependenceTest(), FRAME, STRONG, {}),
    "mean_classes": (
        MDDIndependenceTest(alternative="any", scale="rank"),
        X,
        classes(STRONG),
        {"strata": STRATA},
    ),
    "quantile": (
        MDDQuantileTest([0.25, 0.75], method="permutation", **RESAMPLING),
        X,
        STRONG,
        {},
    ),
    "sets": (MDDFeatureSetTest(NAMED_SETS), FRAME, STRONG, {}),
    "sets_quantile": (
        MDDFeatureSetTest(SETS, test=MDDQuantileTest(), correction="holm"),
        X,
        STRONG,
        {"strata": STRATA},
    ),
    "regressor_open": (GatedRegressor(Ridge()), FRAME, STRONG, {}),
    "regressor_shut": (GatedRegressor(Ridge()), X, NOISE, {}),
    "classifier_open": (
        GatedClassifier(GaussianNB()),
        X,
        classes(STRONG),
        {},
    ),
    "classifier_shut": (
        GatedClassifier(GaussianNB()),
        FRAME,
        classes(NOISE),
        {},
    ),
    "pipeline": (
        make_pipeline(StandardScaler(), MDDIndependenceTest(), Ridge()),
        X,
        STRONG,
        {},
    ),
    "pipeline_scores": (
        make_pipeline(
            SelectKBest(mdd_regression, k=4),
            SelectKBest(partial(mdd_regression, quantile=0.5), k=2),
            GatedRegressor(Ridge()),
        ),
        X,
        STRONG,
        {},
    ),
}


def fitted_tests(model):
    """Return the package's fitted tests within a model."""
    if hasattr(model, "steps"):
        return [test for _, step in model.steps for test in fitted_tests(step)]
    test = getattr(model, "test_", model)
    return [test] if hasattr(test, "summary") else []


def describe(model, X):
    """Return what a fitted model outputs, and the numbers in its summaries."""
    summaries = "\n".join(test.summary() for test in fitted_tests(model))
    return outputs(model, X) | {"summary": numbers_in(summaries)}


def public_callables():
    """Yield the dotted name of each public function, class and method, and itself."""
    for name in sklearn_mdd.__all__:
        item = getattr(sklearn_mdd, name)
        if inspect.ismodule(item):
            yield from ((f"{name}.{n}", getattr(item, n)) for n in item.__all__)
        elif inspect.isfunction(item):
            yield name, item
        elif not issubclass(item, Exception):
            yield name, item
            for method, function in inspect.getmembers(item, inspect.isfunction):
                if not method.startswith("_"):
                    yield f"{name}.{method}", function


def signature(function):
    """Return ``"kind"`` or ``"kind = default"`` for each parameter, in order."""
    return {
        name: p.kind.description + ("" if p.default is p.empty else f" = {p.default!r}")
        for name, p in inspect.signature(function).parameters.items()
    }
