"""MDDSelector: what it keeps, what it reports, and how it sits in a pipeline."""

import io
import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

from sklearn_mdd import (
    GatedRegressor,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    MDDQuantileTest,
    MDDSelector,
    datasets,
    mdc,
    mdd_regression,
    plotting,
)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 12))
NOISE = RNG.normal(size=200)
Y = X[:, 0] - 0.6 * X[:, 1] + 0.7 * X[:, 2] ** 2 + NOISE
TABLE, TABLE_Y = datasets.make_table(random_state=0)
COLUMNS = (
    "name pvalue pvalue_adjusted significant effect direction rank selected highest "
    "explained y_low y_high shift"
)


def kept(selector):
    return selector.get_support(indices=True).tolist()


def test_the_table_of_results():
    results = MDDSelector().fit(X, Y).results_
    assert list(results) == COLUMNS.split()
    own = MDDIndependenceTest(alternative="adaptive").fit(X, Y).feature_pvalues_
    assert_allclose(results["pvalue"], own)
    assert_allclose(results["pvalue_adjusted"], stats.false_discovery_control(own))
    assert_array_equal(np.flatnonzero(results["selected"]), [0, 1, 2])
    assert_array_equal(results["direction"][:3], [1, -1, 0])
    assert_allclose(results["effect"][:2], mdc(X, Y)[:2])
    assert results["effect"][2] > 2 * mdc(X, Y)[2]
    table = pd.read_csv(io.StringIO(pd.DataFrame(results).to_csv()))
    by_rule = table.sort_values(["significant", "explained"], ascending=False)
    ranks = by_rule["rank"][by_rule["explained"] > 0].tolist()
    assert ranks == list(range(1, max(len(ranks), 4) + 1))


@pytest.mark.parametrize("strata", [None, np.arange(200) % 3])
def test_a_plain_test_gives_the_score_functions_pvalues_and_the_sets_effects(strata):
    results = MDDSelector(MDDIndependenceTest()).fit(X, Y, strata).results_
    assert_allclose(results["pvalue"], mdd_regression(X, Y, strata=strata)[1])
    sets = MDDFeatureSetTest({j: [j] for j in range(12)}).fit(X, Y, strata).results_
    assert_allclose(results["effect"], sets["effect"])
    assert_array_equal(results["direction"], sets["direction"])


def test_the_strongest_column_leads_where_pvalues_say_otherwise():
    tall = RNG.normal(size=(1500, 2))
    tall[:, 1] = tall[:, 1] > 0
    y = tall[:, 0] + 1.7 * tall[:, 1]
    assert mdd_regression(tall, y)[0].argmax() == 1
    assert kept(MDDSelector(max_features=1).fit(tall, y)) == [0]
    test = MDDIndependenceTest(alternative="any").fit(tall, y)
    assert "Leading features: x0, x1." in test.summary()
    screen = MDDFeatureSetTest(test=test).fit(tall, y)
    assert screen.results_["top_features"][0] == [0, 1]


@pytest.mark.parametrize(
    ("y", "test"),
    [
        (np.median(Y) < Y, None),
        (np.array(list("abc"))[np.digitize(Y, [0, 1.5])], None),
        (np.column_stack([Y, NOISE]), None),
        (Y, MDDQuantileTest(alternative="adaptive")),
        (np.rec.fromarrays([NOISE < 1, np.exp(-Y)]), None),
    ],
    ids=["two classes", "three classes", "outputs", "median", "survival"],
)
@pytest.mark.parametrize("strategy", ["marginal", "forward"])
def test_every_kind_of_y(y, test, strategy):
    selector = MDDSelector(test, strategy=strategy).fit(X, y)
    own = (test or MDDIndependenceTest(alternative="adaptive")).fit(X, y)
    first = selector.results_["rank"].argmin()
    assert first in (0, 1, 2)
    assert_allclose(selector.results_["pvalue"][first], own.feature_pvalues_[first])
    assert re.search(r"x0: .*adjusted p = \S+, explains", selector.summary())


def test_bounds():
    assert kept(MDDSelector(max_features=2).fit(X, Y)) == [0, 2]
    for strategy in ("marginal", "forward"):
        assert len(kept(MDDSelector(strategy=strategy, min_features=5).fit(X, Y))) == 5
        assert (
            len(kept(MDDSelector(strategy=strategy, min_features=99).fit(X, Y))) == 12
        )
        selector = MDDSelector(strategy=strategy).fit(X, NOISE)
        assert len(kept(selector)) == 1
        assert not selector.results_["significant"].any()
        assert "only to reach min_features" in selector.summary()
    with pytest.warns(UserWarning, match="No features were selected"):
        assert MDDSelector(min_features=0).fit_transform(X, NOISE).shape == (200, 0)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"strategy": "backward"}, "strategy must be one of"),
        ({"min_features": -1}, "min_features must be an integer"),
        ({"max_features": 0.5}, "max_features must be an integer"),
        ({"min_features": 3, "max_features": 2}, "is below min_features"),
        ({"test": Ridge()}, "test must be"),
        ({"test": MDDIndependenceTest(method="bootstrap")}, "method='moments'"),
        ({"test": MDDIndependenceTest(interactions=True)}, "interactions=False"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        MDDSelector(**params).fit(X, Y)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "design", [{}, {"strata": np.arange(200) % 2}, {"clusters": np.arange(200) // 2}]
)
def test_forward_selection_drops_near_copies(container, design):
    copies = container(np.hstack([X, X[:, :3] + 0.02 * X[:, 9:]]))
    assert len(kept(MDDSelector().fit(copies, Y, **design))) == 6
    selector = MDDSelector(strategy="forward").fit(copies, Y, **design)
    assert sorted(j % 12 for j in kept(selector)) == [0, 1, 2]
    assert "promise no error rate" in selector.summary()


def test_a_forward_step_is_the_test_given_the_chosen_filled_and_marked():
    gaps = X.copy()
    gaps[::20, 0] = np.nan
    y = Y + X[:, 0]
    results = MDDSelector(strategy="forward", max_features=2).fit(gaps, y).results_
    missing = np.isnan(gaps[:, 0])
    known = [np.where(missing, np.nanmedian(gaps[:, 0]), gaps[:, 0]), missing]
    step = MDDSelector(correction="bonferroni").fit(gaps[:, 1:], y, covariates=known)
    assert results["rank"][0] == 1
    for key in ("pvalue", "pvalue_adjusted", "effect"):
        assert_allclose(results[key][1:], step.results_[key], 1e-6)


def test_min_features_gives_noise_no_second_chance():
    # Neither column bears on y alone, though each does given the other.
    pair = np.column_stack([X[:, 3], X[:, 3] + NOISE / 100])
    for least in (0, 1):
        selector = MDDSelector(strategy="forward", min_features=least).fit(pair, NOISE)
        assert not selector.results_["significant"].any()
        assert len(kept(selector)) == least


def test_the_summary_counts_the_kept_features_that_it_does_not_list():
    summary = MDDSelector(min_features=12).fit(X, Y).summary()
    assert summary.endswith("and 2 more, in results_")


def test_forward_selection_stops_when_the_rows_run_out(capsys):
    selector = MDDSelector(strategy="forward", min_features=12, verbose=True)
    assert len(kept(selector.fit(X[:10], Y[:10]))) == 12
    assert "Choosing features" in capsys.readouterr().err


def test_under_a_design_the_effect_is_what_a_feature_adds():
    proxy = np.column_stack([X[:, 0] + X[:, 5] / 3, X[:, 1]])
    alone = MDDSelector().fit(proxy, Y).results_
    given = MDDSelector().fit(proxy, Y, covariates=X[:, 0]).results_
    assert alone["rank"].tolist() == [1, 2]
    assert given["significant"].tolist() == [False, True]
    assert given["effect"][0] < 0.02 < alone["effect"][1] < given["effect"][1]


def test_within_subjects_baselines_drop_out_of_effects():
    subject, y = np.arange(200) // 2, np.arange(200) % 2 == 1
    changes, design = X + y[:, None], {"strata": subject, "clusters": subject}
    baselines = changes + 10 * RNG.normal(size=(100, 12))[subject]
    for estimator in (MDDFeatureSetTest(), MDDSelector(MDDIndependenceTest())):
        low, high = (
            estimator.fit(data, y, **design).results_ for data in (changes, baselines)
        )
        assert_allclose(high["effect"], low["effect"], 1e-6)
        assert_allclose(high["direction"], low["direction"])
    assert MDDSelector().fit(baselines, y, **design).results_["significant"].all()


def test_two_classes_have_the_direction_of_a_boolean():
    words = np.where(X[:, 1] > 0, "yes", "no").astype(object)
    table = pd.DataFrame({"flag": X[:, 1] > 0, "word": words, "gaps": words})
    table.loc[::10, "gaps"], table["many"] = None, RNG.choice(list("abc"), 200)
    expected = [-1, -1, -1, np.nan]
    assert_array_equal(MDDSelector().fit(table, Y).results_["direction"], expected)
    screen = MDDFeatureSetTest({name: [name] for name in table}).fit(table, Y)
    assert_array_equal(screen.results_["direction"], expected)
    assert "nan" not in screen.summary()
    assert "none" in [t.get_text() for t in plotting.plot_feature_sets(screen).texts]


@pytest.mark.parametrize("strategy", ["marginal", "forward"])
@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_frame_comes_out_as_it_went_in(convert, strategy):
    numbers = pd.DataFrame(X).add_prefix("x").astype({"x1": np.float32})
    for frame, y, names in [
        (convert(pd.DataFrame(TABLE)), TABLE_Y, ["income", "region"]),
        (convert(numbers), Y, ["x0", "x1", "x2"]),
    ]:
        selector = MDDSelector(strategy=strategy).fit(frame, y)
        assert selector.get_feature_names_out().tolist() == names
        wanted = frame.select(names) if hasattr(frame, "select") else frame[names]
        assert pickle.loads(pickle.dumps(selector)).transform(frame).equals(wanted)


def test_sparse_stays_sparse_and_set_output_names_the_columns():
    assert sparse.issparse(MDDSelector().fit_transform(sparse.csr_array(X), Y))
    frame = MDDSelector().set_output(transform="pandas").fit_transform(X, Y)
    assert list(frame) == ["x0", "x1", "x2"]


def test_the_design_follows_the_rows_into_folds_and_gates():
    design = {"covariates": X[:, 0], "clusters": np.arange(200) // 2}
    model = make_pipeline(MDDSelector(), Ridge())
    gate = GatedRegressor(model).fit(X, Y, **design)
    assert kept(gate.estimator_[0]) == [1, 2]
    with config_context(enable_metadata_routing=True):
        params = design | {"groups": design["clusters"]}
        folds = cross_validate(
            model, X, Y, cv=GroupKFold(2), params=params, return_estimator=True
        )
        search = GridSearchCV(model, {"mddselector__max_features": [1, 2]}, cv=2)
        fitted = [*folds["estimator"], search.fit(X, Y, **design).best_estimator_]
    assert all("independent clusters" in one[0].summary() for one in fitted)
    assert all(0 not in kept(one[0]) for one in fitted)


def test_it_warns_of_repeated_rows():
    with pytest.warns(UserWarning, match="repeat another row"):
        MDDSelector().fit(np.tile(X, (2, 1)), np.tile(Y, 2))


def test_the_plots_follow_the_ranks():
    selector = MDDSelector(max_features=2).fit(X, Y)
    ax = plotting.plot_features(selector, n_features=4)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[:3] == ["x2", "x0", "x1"]
    lengths = [bar.get_width() for bar in ax.patches]
    assert_allclose(lengths[:3], 100 * selector.results_["explained"][[2, 0, 1]])
    (line,) = (line for line in ax.lines if line.get_label().startswith("Kept"))
    assert line.get_ydata()[0] == 1.5
    assert plotting.plot_dependence(selector, X, Y)[1].get_xlabel() == "x0"


def test_the_set_tests_seed_reaches_an_unseeded_bootstrap():
    test = MDDIndependenceTest(method="bootstrap", n_resamples=99)
    screen = MDDFeatureSetTest({j: [j] for j in (5, 6, 7)}, test=test, random_state=0)
    assert_array_equal(*(screen.fit(X, Y).results_["pvalue"] for _ in range(2)))
    assert test.random_state is None


@pytest.mark.filterwarnings("ignore:y is very skewed")
def test_a_constant_sparse_column_has_no_direction():
    x = np.random.default_rng(0).normal(size=57)
    table = sparse.csr_array(np.column_stack([x, np.full(57, 0.1)]))
    assert MDDSelector().fit(table, x**3).results_["direction"].tolist() == [1, 0]
