"""Programs that a user of version 0.2.0 could have written; see `calls`."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    datasets,
    mdd_classif,
    mdd_regression,
)

from .calls import (
    FRAME,
    NOISE,
    RESAMPLING,
    SETS,
    SPARSE,
    STRATA,
    STRONG,
    TALL,
    TALL_Y,
    WEAK,
    X,
    attributes,
    classes,
    outputs,
    run_measures,
    run_scores,
)

rng = np.random.RandomState(2)
KNOWN = rng.normal(size=(120, 2))
SHIFT = np.sin(KNOWN[:, 0]) + KNOWN[:, 1] / 2
SUBJECT = np.arange(120) // 4
GAPS = np.where(rng.uniform(size=X.shape) < 0.1, np.nan, X)
TABLE = pd.DataFrame(
    {
        "number": X[:, 0],
        "gaps": GAPS[:, 1],
        "text": classes(X[:, 2]).astype(object),
        "grade": pd.Categorical.from_codes(STRATA, ["low", "mid", "top"], ordered=True),
        "date": pd.to_datetime(rng.randint(900, size=120), unit="D"),
        "flag": X[:, 3] > 0,
    }
)
TIMES = rng.exponential(size=120) / np.exp(X[:, 0] / 2 + SHIFT / 2)
SURVIVAL = np.array(
    list(zip(TIMES < 2, np.minimum(TIMES, 2), strict=True)),
    dtype=[("event", bool), ("time", float)],
)
PRODUCT = X[:, 2] * X[:, 4] + NOISE
WEIGHTED = {"up": {0: 2.0, 1: 1.0}, "mixed": {0: -1.0, 2: 0.5, 3: 1.0}}
DESIGNS = {
    "covariates": {"covariates": KNOWN},
    "a table of covariates": {
        "covariates": pd.DataFrame({"age": KNOWN[:, 0], "site": classes(KNOWN[:, 1])})
    },
    "clusters": {"clusters": SUBJECT},
    "everything": {"covariates": KNOWN, "clusters": SUBJECT, "strata": STRATA},
    "within subjects": {"strata": SUBJECT, "clusters": SUBJECT},
    "pairs and covariates": {
        "strata": np.arange(120) // 2,
        "clusters": np.arange(120) // 2,
        "covariates": KNOWN,
    },
}
TALL_KNOWN = rng.normal(size=(2500, 2))


def run_test(test, X, y, **design):
    test.fit(X, y, **design)
    found = attributes(test, "statistic_", "pvalue_", "significant_", "mdd_")
    return found | {f"pair {k}": v[:3] for k, v in (test.top_pairs_ or {}).items()}


def run_sets(test, X, y, **design):
    return test.fit(X, y, **design).results_ | {"support": test.get_support()}


def run_gate(gate, X, y, **design):
    gate.fit(X, y, **design)
    return outputs(gate, X) | {"passed_": gate.passed_, "pvalue_": gate.test_.pvalue_}


def run_generator(make, **params):
    made = make(random_state=0, **params)
    return {"y": np.asarray(made[1])[:4]}


def calls():
    mean = partial(MDDIndependenceTest, alternative="any")
    median = partial(MDDQuantileTest, alternative="any")
    y = WEAK + SHIFT
    responses = {
        "numbers": (mean, y),
        "two classes": (mean, classes(y, 2)),
        "three classes": (mean, classes(y)),
        "median": (median, y),
        "survival": (mean, SURVIVAL),
    }
    for kind, (make, response) in responses.items():
        yield f"{kind}: a raw table", partial(run_test, make(), TABLE, response)
        for title, design in DESIGNS.items():
            yield f"{kind}: {title}", partial(run_test, make(), X, response, **design)

    everything = DESIGNS["everything"]
    for title, test, data in [
        ("a raw table", mean(), TABLE),
        ("sparse X", mean(), SPARSE),
        ("gaps, ranks", mean(scale="rank"), GAPS),
        ("lines", mean(adjust="linear"), X),
        ("bootstrap", MDDIndependenceTest(method="bootstrap", **RESAMPLING), X),
    ]:
        yield f"design: {title}", partial(run_test, test, data, y, **everything)
    for scale in (None, "std", "rank"):
        yield f"gaps: scale {scale}", partial(run_test, mean(scale=scale), GAPS, WEAK)
    yield "skewed y", partial(run_test, mean(), X, np.exp(WEAK))
    yield "measures: gaps", partial(run_measures, GAPS, WEAK)
    for title, design in {
        "covariates": {"covariates": TALL_KNOWN},
        "small clusters": {"covariates": TALL_KNOWN, "clusters": np.arange(2500) // 4},
        "large clusters": {"clusters": np.arange(2500) // 50},
        "within subjects": dict.fromkeys(("strata", "clusters"), np.arange(2500) // 4),
    }.items():
        test = mean(interactions=True)
        yield f"tall: {title}", partial(run_test, test, TALL, TALL_Y, **design)

    for alternative in ("dense", "sparse", "any"):
        test = MDDIndependenceTest(alternative=alternative, interactions=True)
        yield f"pairs: {alternative}", partial(run_test, test, X, PRODUCT)
    test = mean(interactions=True)
    yield "pairs: a raw table", partial(run_test, test, TABLE, WEAK, strata=STRATA)
    yield "pairs: a design", partial(run_test, test, X, PRODUCT, **everything)

    for function, response in [(mdd_regression, y), (mdd_classif, classes(y))]:
        call, name = partial(run_scores, function), function.__name__
        yield f"{name}: a raw table", partial(call, TABLE, response)
        yield f"{name}: a design", partial(call, X, response, **everything)
    yield "mdd_regression: survival", partial(run_scores, mdd_regression, X, SURVIVAL)

    sets = partial(partial, run_sets)
    yield "sets: weights", sets(MDDFeatureSetTest(WEIGHTED), X, STRONG)
    yield "sets: survival", sets(MDDFeatureSetTest(SETS), X, SURVIVAL)
    yield "sets: a design", sets(MDDFeatureSetTest(WEIGHTED), X, y, **everything)
    within = DESIGNS["within subjects"]
    yield "sets: within subjects", sets(MDDFeatureSetTest(SETS), X, STRONG, **within)
    screen = MDDFeatureSetTest(SETS, n_random_sets=20, random_state=0)
    yield "sets: baseline", sets(screen, X, WEAK)
    screen = MDDFeatureSetTest({"all": range(6)}, test=mean(interactions=True))
    yield "sets: pairs", sets(screen, X, PRODUCT)

    old_gate = mean(scale="std", interactions="auto")
    for title, test in {"default": None, "own test": old_gate}.items():
        gate = GatedRegressor(Ridge(), test=test)
        yield f"gate: {title}, pairs", partial(run_gate, gate, X, PRODUCT)
        yield f"gate: {title}, a design", partial(run_gate, gate, X, y, **everything)
    yield "make_study", partial(run_generator, datasets.make_study, n_covariates=2)
    yield "make_table", partial(run_generator, datasets.make_table)


CALLS = dict(calls())

MODELS = {
    "table": (MDDIndependenceTest(alternative="any"), TABLE, STRONG, {}),
    **{
        name.replace(" ", "_"): (MDDIndependenceTest(), X, STRONG + SHIFT, design)
        for name, design in DESIGNS.items()
    },
    "quantile_design": (MDDQuantileTest(), X, STRONG, DESIGNS["everything"]),
    "survival": (MDDIndependenceTest(), X, SURVIVAL, DESIGNS["covariates"]),
    "pairs": (MDDIndependenceTest(interactions=True), FRAME, PRODUCT, {}),
    "sets_weighted": (
        MDDFeatureSetTest(WEIGHTED, n_random_sets=20, random_state=0),
        X,
        STRONG,
        DESIGNS["clusters"],
    ),
    "sets_any": (
        MDDFeatureSetTest(SETS, test=MDDIndependenceTest(alternative="any")),
        X,
        classes(STRONG, 2),
        {},
    ),
    "regressor_open": (GatedRegressor(Ridge()), X, STRONG, DESIGNS["everything"]),
    "regressor_shut": (
        GatedRegressor(HistGradientBoostingRegressor()),
        GAPS,
        NOISE,
        {},
    ),
    "classifier_open": (GatedClassifier(GaussianNB()), FRAME, classes(PRODUCT), {}),
    "classifier_shut": (GatedClassifier(GaussianNB()), X, classes(NOISE), {}),
    "pipeline": (make_pipeline(MDDFeatureSetTest(SETS), Ridge()), X, STRONG, {}),
}
