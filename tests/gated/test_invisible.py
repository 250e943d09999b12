"""A gate changes nothing when open, and no shape or type when shut."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.cross_decomposition import PLSRegression
from sklearn.ensemble import (
    AdaBoostClassifier,
    AdaBoostRegressor,
    BaggingClassifier,
    BaggingRegressor,
    RandomForestClassifier,
    StackingClassifier,
    StackingRegressor,
    VotingClassifier,
    VotingRegressor,
)
from sklearn.feature_selection import RFE
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import (
    BayesianRidge,
    Lasso,
    LinearRegression,
    LogisticRegression,
    MultiTaskLasso,
    RANSACRegressor,
    Ridge,
    RidgeClassifier,
)
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.multioutput import (
    ClassifierChain,
    MultiOutputClassifier,
    MultiOutputRegressor,
    RegressorChain,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils.validation import has_fit_parameter

from sklearn_mdd import GatedClassifier, GatedRegressor, MDDIndependenceTest

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore:divide by zero encountered in log",
)

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(48, 3)), RNG.normal(size=(7, 3))
WEIGHTS = RNG.uniform(0.5, 2, size=48)
TABLE = X[:, :2] + RNG.normal(size=(48, 2)) / 2
CLASSES = np.digitize(TABLE, [-0.7, 0, 0.7])
NUMBERS = {"flat": TABLE[:, 0], "column": TABLE[:, :1], "table": TABLE}
LABELS = {
    "flat": np.array(list("abcd"))[CLASSES[:, 0]],
    # Uneven, since AdaBoost refuses a first model that does no better than chance.
    "binary": CLASSES[:, 0] // 3,
    "column": CLASSES[:, :1],
    "table": CLASSES // 2,
}
METHODS = ("predict", "predict_proba", "predict_log_proba", "decision_function")


class Verdict(MDDIndependenceTest):
    """A test with a fixed verdict, so that every gate of an ensemble goes one way."""

    def __init__(self, verdict=True):
        self.verdict = verdict

    def fit(self, X, y, sample_weight=None):
        self.significant_ = self.verdict
        return self


def gated(model, verdict, **options):
    gate = GatedClassifier if is_classifier(model) else GatedRegressor
    return gate(model, test=Verdict(verdict), **options)


def request_weights(model):
    for part in [model, *model.get_params().values()]:
        if hasattr(part, "set_fit_request") and has_fit_parameter(
            part, "sample_weight"
        ):
            part.set_fit_request(sample_weight=True)
    return model


def answers(model):
    # A chain offers predict_log_proba even when it has no probabilities.
    methods = METHODS if hasattr(model, "predict_proba") else METHODS[::3]
    found = {m: getattr(model, m)(NEW) for m in methods if hasattr(model, m)}
    return found | ({"classes_": model.classes_} if is_classifier(model) else {})


def form(answer):
    if isinstance(answer, dict):
        return {name: form(value) for name, value in answer.items()}
    if isinstance(answer, list | tuple):
        return type(answer)(map(form, answer))
    return type(answer), answer.shape, answer.dtype.kind


def assert_invisible(bare, opened, shut, *, exact=True):
    assert form(opened) == form(shut) == form(bare)
    for name, expected in bare.items():
        if sparse.issparse(expected):
            assert (opened[name] != expected).nnz == 0
        elif exact or np.asarray(expected).dtype.kind != "f":
            assert_array_equal(opened[name], expected)
        else:
            assert_allclose(opened[name], expected, rtol=1e-9, atol=1e-12)


REGRESSORS = {
    "tree": DecisionTreeRegressor(max_depth=2, random_state=0),
    "neighbours": KNeighborsRegressor(),
    "pipeline": make_pipeline(StandardScaler(), Ridge()),
}
CLASSIFIERS = {
    "bayes": GaussianNB(),
    "neighbours": KNeighborsClassifier(),
    "pairs": SVC(decision_function_shape="ovo"),
    "pipeline": make_pipeline(StandardScaler(), GaussianNB()),
}
# Each wrapper with its y, and whether it takes sample weights.
ANY_WRAPPER = {
    "alone": (lambda m: m, "flat", True),
    "pipeline": (lambda m: make_pipeline(StandardScaler(), m), "flat", False),
    "search": (lambda m: GridSearchCV(m, {}, cv=2, error_score="raise"), "flat", False),
}
REGRESSOR_WRAPPERS = ANY_WRAPPER | {
    "bagging": (lambda m: BaggingRegressor(m, 2, random_state=0), "flat", False),
    "boosting": (
        lambda m: AdaBoostRegressor(m, n_estimators=2, random_state=0),
        "flat",
        False,
    ),
    "voting": (lambda m: VotingRegressor([("m", m)]), "flat", True),
    "stacking": (lambda m: StackingRegressor([("m", m)], cv=2), "flat", False),
    "target": (lambda m: TransformedTargetRegressor(m), "flat", True),
    "outputs": (MultiOutputRegressor, "table", True),
    "one output": (MultiOutputRegressor, "column", True),
    "chain": (RegressorChain, "table", False),
}
CLASSIFIER_WRAPPERS = ANY_WRAPPER | {
    "bagging": (lambda m: BaggingClassifier(m, 2, random_state=0), "flat", False),
    "boosting": (
        lambda m: AdaBoostClassifier(m, n_estimators=2, random_state=0),
        "binary",
        False,
    ),
    "voting": (lambda m: VotingClassifier([("m", m)]), "flat", True),
    "stacking": (lambda m: StackingClassifier([("m", m)], cv=2), "flat", False),
    "calibration": (lambda m: CalibratedClassifierCV(m, cv=2), "binary", True),
    "threshold": (FixedThresholdClassifier, "binary", False),
    "one vs rest": (OneVsRestClassifier, "flat", False),
    "one vs one": (OneVsOneClassifier, "flat", False),
    "outputs": (MultiOutputClassifier, "table", True),
    "one output": (MultiOutputClassifier, "column", True),
    "chain": (ClassifierChain, "table", False),
}


def combinations():
    for kind, models, wrappers, responses in [
        ("regressor", REGRESSORS, REGRESSOR_WRAPPERS, NUMBERS),
        ("classifier", CLASSIFIERS, CLASSIFIER_WRAPPERS, LABELS),
    ]:
        for name, model in models.items():
            takes = has_fit_parameter(model, "sample_weight")
            for title, (wrap, y, weighted) in wrappers.items():
                if title == "boosting" and kind == "classifier" and not takes:
                    continue  # the bare model is refused
                case = model, wrap, responses[y], weighted and takes, title != "bagging"
                yield pytest.param(*case, id=f"{name} {kind} in {title}")


@pytest.mark.thinned
@pytest.mark.parametrize("routing", [False, True], ids=["plain", "routed"])
@pytest.mark.parametrize(
    ("model", "wrap", "y", "weighted", "exact"), list(combinations())
)
def test_gate_is_invisible_in_a_wrapper(model, wrap, y, weighted, exact, routing):
    # Bagging repeats rows in the order of its draws, and a gate in their own order;
    # so there, sums may differ in their last digits.
    params = {"sample_weight": WEIGHTS} if weighted else {}
    with config_context(enable_metadata_routing=routing):
        model = request_weights(clone(model)) if routing else clone(model)
        results = [
            answers(wrap(inner).fit(X, y, **params))
            for inner in (model, gated(model, True), gated(model, False))
        ]
    assert_invisible(*results, exact=exact)


SVC_PAIRS = SVC(decision_function_shape="ovo")
MULTI_LABEL = [
    RandomForestClassifier(2, random_state=0),
    DecisionTreeClassifier(random_state=0),
    KNeighborsClassifier(),
    RidgeClassifier(),
    MLPClassifier(2, max_iter=2, random_state=0),
    OneVsRestClassifier(LogisticRegression()),
    OneVsRestClassifier(KNeighborsClassifier()),
    MultiOutputClassifier(GaussianNB()),
    ClassifierChain(LogisticRegression()),
    make_pipeline(StandardScaler(), KNeighborsClassifier()),
    GridSearchCV(RidgeClassifier(), {}, cv=2),
]
ONE_COLUMN = [
    LinearRegression(),
    Ridge(),
    Lasso(),
    MultiTaskLasso(),
    KernelRidge(),
    KNeighborsRegressor(),
    PLSRegression(),
    DecisionTreeRegressor(random_state=0),
    GaussianProcessRegressor(),
    RANSACRegressor(random_state=0),
    TransformedTargetRegressor(Ridge()),
    MultiOutputRegressor(Ridge()),
    RegressorChain(Ridge()),
    make_pipeline(StandardScaler(), LinearRegression()),
    make_pipeline(StandardScaler(), MultiOutputRegressor(Ridge())),
]
FORMS = [
    *[(model, LABELS["table"]) for model in MULTI_LABEL],
    *[(model, NUMBERS["column"]) for model in ONE_COLUMN],
    (OneVsRestClassifier(SVC_PAIRS), LABELS["flat"]),
    (OneVsOneClassifier(SVC_PAIRS), LABELS["flat"]),
    (BaggingClassifier(SVC_PAIRS, 2, random_state=0), LABELS["flat"]),
    (GridSearchCV(make_pipeline(SVC_PAIRS), {}, cv=2), LABELS["flat"]),
    (StackingClassifier([("m", SVC_PAIRS)], RidgeClassifier(), cv=2), LABELS["flat"]),
    (MultiOutputClassifier(GaussianNB()), LABELS["column"]),
    (DecisionTreeClassifier(random_state=0), LABELS["column"]),
    (DecisionTreeClassifier(random_state=0), CLASSES),
    (OneVsRestClassifier(RidgeClassifier()), sparse.csr_array(LABELS["table"])),
    (Ridge(), NUMBERS["table"]),
]


@pytest.mark.thinned
@pytest.mark.parametrize("custom", [False, True], ids=["dummy", "custom"])
@pytest.mark.parametrize(("model", "y"), FORMS)
def test_gate_is_invisible_around_a_wrapper(model, y, custom):
    other = KNeighborsClassifier() if is_classifier(model) else LinearRegression()
    shut = gated(model, False, fallback=other if custom else None)
    models = clone(model), gated(model, True), shut
    assert_invisible(*(answers(m.fit(X, y)) for m in models))


@pytest.mark.parametrize(
    "fallback", [None, RidgeClassifier(), OneVsRestClassifier(LogisticRegression())]
)
def test_both_forms_of_multi_label_probabilities_agree(fallback):
    y = LABELS["table"]
    listed, columns = (
        gated(model, False, fallback=fallback).fit(X, y)
        for model in (KNeighborsClassifier(), OneVsRestClassifier(GaussianNB()))
    )
    positive = columns.predict_proba(NEW)
    assert_allclose(np.array(listed.predict_proba(NEW))[:, :, 1].T, positive)
    assert_array_equal(listed.predict(NEW), positive > 0.5)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    ("model", "y", "option"),
    [
        (BayesianRidge(), "flat", "return_std"),
        *[
            (GaussianProcessRegressor(), y, option)
            for y in NUMBERS
            for option in ("return_std", "return_cov")
        ],
    ],
)
def test_uncertainty_is_the_spread_of_y_when_shut(model, y, option, routing):
    y = NUMBERS[y]
    with config_context(enable_metadata_routing=routing):
        bare, opened, shut = (
            dict(enumerate(m.fit(X, y).predict(NEW, **{option: True})))
            for m in (clone(model), gated(model, True), gated(model, False))
        )
    assert_invisible(bare, opened, shut)
    if option == "return_std":
        assert_allclose(shut[1][3], y.std(axis=0))
    else:
        assert_allclose(shut[1][3, 3], y.var(axis=0))
        assert not shut[1][3, 4].any()


@pytest.mark.parametrize("model", [Ridge(), DecisionTreeRegressor(random_state=0)])
def test_selectors_can_rank_by_a_gate(model):
    bare, opened, shut = (
        RFE(m, n_features_to_select=1).fit(X, NUMBERS["flat"])
        for m in (model, gated(model, True), gated(model, False))
    )
    assert_array_equal(opened.ranking_, bare.ranking_)
    assert_array_equal(shut.estimator_.feature_importances_, [0])
