"""Testing many sets: results, corrections, matching and backends."""

import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import METHODS, every_case, make_case
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import clone, config_context
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest
from sklearn_mdd._engine.pvalues.combination import adjust
from sklearn_mdd._input.sets.matching import match_sets

RNG = np.random.default_rng(0)
GENES = [f"GENE{j}" for j in range(30)]
X = pd.DataFrame(RNG.normal(size=(60, 30)), columns=GENES)
Y = 2 * X["GENE1"] + X["GENE0"] + RNG.normal(size=60)
SETS = {"hit": GENES[:3], "miss": GENES[10:18], "overlap": [*GENES[1:5], "OTHER"]}
MANY_SETS = {
    i: RNG.choice(GENES, RNG.integers(1, 9), replace=False) for i in range(300)
}
POSITIONS = {"one": [2], "pair": [5, 0], "overlap": [0, 1, 2, 3], "all": range(6)}


def results(sets=SETS, X=X, **params):
    return MDDFeatureSetTest(sets, **params).fit(X, Y).results_


def assert_rows_are_the_test_alone(case, convert=np.asarray, **params):
    screen = MDDFeatureSetTest(
        POSITIONS, test=case.estimator(**params), correction=None, alpha=0.5
    )
    found = screen.fit(convert(case.X), case.y, case.strata).results_
    alone = [
        case.fit(case.X[:, list(columns)], **params) for columns in POSITIONS.values()
    ]
    assert_allclose(found["statistic"], [test.statistic_ for test in alone], 1e-9)
    assert_allclose(found["pvalue"], [test.pvalue_ for test in alone], 1e-9)


@pytest.mark.thinned
@every_case
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:A result is significant by method")
def test_each_row_is_the_test_alone(case, method):
    assert_rows_are_the_test_alone(case, method=method, n_resamples=19, random_state=1)


@pytest.mark.slow
@pytest.mark.parametrize("convert", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    ("n", "memory", "params"),
    [
        (48, 1024, {"alternative": "sparse"}),
        (48, 1024, {"alternative": "any", "scale": "rank"}),
        (48, 0.02, {"scale": "std"}),
        (1200, 1024, {"algorithm": "linear"}),
    ],
)
def test_so_it_is_with_any_settings(convert, n, memory, params):
    with config_context(working_memory=memory):
        assert_rows_are_the_test_alone(make_case("numeric", True, n), convert, **params)


def test_sets_that_straddle_tiles_and_differ_in_units():
    X = np.random.default_rng(1).normal(size=(60, 5000))
    X[:, 4000:] *= 1e-150
    X[:, -1] = 3
    sets = {
        "a": range(3000),
        "b": range(1000, 4000),
        "c": range(4000, 5000),
        "flat": [4999],
    }
    found = results(sets, X)
    alone = [MDDIndependenceTest().fit(X[:, sets[name]], Y).pvalue_ for name in "abc"]
    assert_allclose(found["pvalue"], [*alone, 1], 1e-9)


def test_results_and_skipped():
    sets = {
        **SETS,
        "small": ["GENE1", "GENE1"],
        "big": GENES,
        "empty": [],
        "alien": ["A"],
    }
    screen = MDDFeatureSetTest(sets, min_size=2, max_size=8, correction="bonferroni")
    table = pd.DataFrame(screen.fit(X, Y).results_)
    assert " ".join(table) == (
        "name size n_missing statistic pvalue pvalue_adjusted significant top_features "
        "effect direction"
    )
    assert table[["name", "size", "n_missing", "significant"]].to_numpy().tolist() == [
        ["hit", 3, 0, True],
        ["miss", 8, 0, False],
        ["overlap", 4, 1, True],
    ]
    assert_allclose(table["pvalue_adjusted"], np.minimum(3 * table["pvalue"], 1))
    assert table["top_features"][0] == ["GENE1", "GENE0", "GENE2"]
    assert screen.skipped_ == {
        "small": "1 of 1 members found in X, fewer than min_size=2",
        "big": "30 of 30 members found in X, more than max_size=8",
        "empty": "the set is empty",
        "alien": "0 of 1 members found in X",
    }
    assert "3 sets tested, 4 skipped" in screen.summary()
    assert "dependence found in 2 sets" in screen.summary()
    listed = [line.split()[0] for line in screen.summary().splitlines()[-3:]]
    assert listed == list(table.sort_values(["significant", "effect"])["name"][::-1])


def test_summary_without_discoveries():
    summary = MDDFeatureSetTest({"miss": SETS["miss"]}).fit(X, Y).summary()
    assert "does not show independence" in summary


def test_no_sets_is_one_set_of_everything():
    assert_allclose(results(None)["pvalue"], [MDDIndependenceTest().fit(X, Y).pvalue_])


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        (None, [0.04, 0.01, 0.6, 0.03]),
        ("bonferroni", [0.16, 0.04, 1, 0.12]),
        ("holm", [0.09, 0.04, 0.6, 0.09]),
        ("fdr_bh", [0.16 / 3, 0.04, 0.6, 0.16 / 3]),
        ("fdr_by", [1 / 9, 1 / 12, 1, 1 / 9]),
    ],
)
def test_corrections(correction, expected):
    assert_allclose(adjust(np.array([0.04, 0.01, 0.6, 0.03]), correction), expected)
    found = results(correction=correction)
    assert_array_equal(found["pvalue_adjusted"], adjust(found["pvalue"], correction))


def test_too_few_resamples():
    test = MDDIndependenceTest(method="permutation", n_resamples=58, random_state=0)
    with pytest.warns(UserWarning, match="Use n_resamples=59 or more"):
        results(test=test)
    found = results(test=test.set_params(n_resamples=59), correction="bonferroni")
    assert found["significant"][0]


def test_selector_keeps_the_significant_sets():
    pipeline = make_pipeline(MDDFeatureSetTest(SETS), Ridge()).set_output(
        transform="pandas"
    )
    assert list(pipeline.fit(X, Y)[-1].feature_names_in_) == GENES[:5]


def test_gmt_file(tmp_path):
    path = tmp_path / "sets.gmt"
    path.write_text(
        "\n".join("\t".join([name, "", *genes]) for name, genes in SETS.items())
    )
    for given in (path, str(path)):
        assert_array_equal(results(given)["pvalue"], results()["pvalue"])
    polars_frame = pl.DataFrame(X.to_numpy(), schema=GENES)
    assert_array_equal(results(path, polars_frame)["pvalue"], results()["pvalue"])


@pytest.mark.parametrize("label", [int, str, float])
@pytest.mark.parametrize("member", [int, str, np.int32])
def test_numeric_identifiers_are_labels_not_positions(label, member):
    labelled = X.set_axis([label(29 - j) for j in range(30)], axis=1)
    found = results({"hit": [member(j) for j in (29, 28, 27)]}, labelled)
    assert_allclose(found["pvalue"], results()["pvalue"][:1])
    assert found["top_features"][0][0] == label(28)


@pytest.mark.parametrize(
    ("members", "data", "cause"),
    [
        (["Gene1", "Gene2"], X, "'Gene1'.*'GENE0'.*letter case"),
        (["7157", "672"], X, "Entrez.*names or symbols"),
        (
            ["ENSG00000141510"],
            X.add_prefix("ENSG").rename(columns=lambda c: "ENSG" + c[8:] + ".1"),
            "with a version",
        ),
        ([0, 1], X, "never positions"),
        (["S1", "S2"], X.rename(index="S{}".format), "transposed"),
        (["SEPT2"], X.rename(columns={"GENE7": "2-Sep"}), "into dates \\('2-Sep'\\)"),
        (["1", "2"], X.to_numpy(), "no column labels.*0 to 29"),
        (["1", "2"], X, "more\\. The members look like numbers"),
        (["TP53"], X, "same species"),
    ],
)
def test_no_match_names_the_likely_cause(members, data, cause):
    with pytest.raises(ValueError, match=f"No member.*{cause}"):
        results({"set": members}, data)


@pytest.mark.parametrize(
    ("label", "member", "cause"),
    [
        ("Gene7", "GENE7", "letter case"),
        ("GENE7", "GENE7 ", "padding"),
        ("7157", "7,157", "comma"),
        ("GENE7", "GENE7,1", "comma"),
        ("DUR1,2", "DUR1", "comma"),
        ("2-Sep", "SEPT2", "into dates"),
        ("1-Mar", "MARCHF1", "into dates"),
        ("SEPT2", "2-Sep", "into dates"),
    ],
)
def test_one_member_lost_to_its_spelling_warns(label, member, cause):
    data = X.rename(columns={"GENE7": label})
    with pytest.warns(UserWarning, match=f"not found: '{member}'\\. .*{cause}"):
        found = results({"set": [*GENES[:7], member, "OTHER"]}, data)
    assert (found["size"], found["n_missing"]) == (7, 2)


def test_members_that_are_merely_absent_do_not_warn():
    data = X.rename(columns={"GENE7": "2-Sep"})
    assert results({"set": [*GENES[:7], "MARK2"]}, data)["n_missing"] == 1
    days = [f"2020-01-{day:02}" for day in range(1, 32)]
    assert results({"set": days}, X.set_axis(days[:30], axis=1))["n_missing"] == 1


def matched(sets, labels=("a", "b", "c", "7")):
    return {
        m.name: (m.columns.tolist(), m.weights.tolist(), m.n_missing)
        for m in match_sets(sets, None, list(labels), len(labels))
    }


def test_weights_follow_their_columns():
    weights = {"c": -2, "absent": 9, "a": np.float32(0.5), "b": 0, 7: 3, "7": 3}
    assert matched({"weighted": weights, "plain": ["b", "a", "b"]}) == {
        "weighted": ([0, 2, 3], [0.5, -2, 3], 1),
        "plain": ([0, 1], [1, 1], 0),
    }


def test_members_may_map_to_notes():
    expected = {"set": ([0, 1], [1, 1], 0)}
    assert matched({"set": dict.fromkeys("ab")}) == expected
    with pytest.warns(UserWarning, match="set 'set' map to values that are not"):
        assert matched({"set": {"a": "kinase", "b": None}}) == expected


every_frame = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])


@every_frame
def test_a_table_of_pairs(frame):
    table = {
        "padj": [0.1] * 5,
        "target": ["c", "b", "a", "c", "absent"],
        "source": ["z", "y", "z", "z", "y"],
        "Weight": [-2.0, 1.0, 0.5, -2.0, 1.0],
    }
    assert list(matched(frame(table)).items()) == [
        ("z", ([0, 2], [0.5, -2], 0)),
        ("y", ([1], [1], 1)),
    ]
    names, genes = zip(*((n, g) for n in SETS for g in SETS[n]), strict=True)
    screen = clone(MDDFeatureSetTest(frame({"term": names, "gene": genes})))
    assert_array_equal(screen.fit(X, Y).results_["pvalue"], results()["pvalue"])


def test_a_table_without_titles():
    table = pd.DataFrame([("z", 7), ("z", "a")], dtype="category")
    assert matched(table) == {"z": ([0, 3], [1, 1], 0)}


PAIRS = {"source": ["z", "z"], "target": ["a", "b"]}


@every_frame
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PAIRS | {"weight": [1.0, None]}, "finite numbers.* 'b' of set 'z'"),
        (PAIRS | {"weight": ["up", "down"]}, "finite numbers.* has 'up'"),
        (PAIRS | {"target": ["a", "a"], "weight": [1, -1]}, "'a' twice"),
        (PAIRS | {"target": ["a", None]}, "'target' .* missing values"),
        (PAIRS | {"target": [["a"], ["b"]]}, "holds lists"),
        ({"one": ["a", "b"], "two": ["c", "7"]}, "melt a table"),
        ({"tf": ["z"], "gene": ["a"], "mor": [1]}, "'source'.* got 'tf'"),
        ({"gene": ["a", "a"], "term": ["y", "z"]}, "swapped"),
        ({"source": [], "target": []}, "at least one set"),
    ],
)
def test_bad_tables(frame, table, message):
    with pytest.raises(ValueError, match=message):
        matched(frame(table))


@pytest.mark.parametrize("weight", [np.nan, -np.inf, None, "2", [1]])
def test_bad_weights(weight):
    with pytest.raises(ValueError, match=r"finite numbers.* 'b' of set 'z'"):
        matched({"z": {"a": 1, "b": weight}})


def test_two_spellings_of_a_member_cannot_differ_in_weight():
    with pytest.raises(ValueError, match="member '7' twice"):
        matched({"z": {"a": 1, 7: 1, "7": 2}})


def test_few_matches_warn():
    with pytest.warns(UserWarning, match="Only 1 of the 30 .*letter case"):
        found = results({"set": ["GENE0", *map(str.title, GENES[1:])]})
    assert (found["size"], found["n_missing"]) == (1, 29)
    with pytest.warns(UserWarning, match="not found: -1, 30"):
        assert results({"set": [0, 1, 2, -1, 30]}, X.to_numpy())["size"] == 3


@pytest.mark.parametrize(
    ("params", "message"),
    [
        (
            {"X": X.rename(columns={"GENE9": "GENE3"})},
            "repeated column labels: 'GENE3'",
        ),
        ({"X": X.rename(columns={"GENE9": pd.Timestamp(2020, 9, 2)})}, "into dates"),
        ({"sets": [GENES]}, "must be a mapping"),
        ({"sets": {}}, "at least one set"),
        ({"sets": {"a": []}}, "Every set.* is empty"),
        ({"sets": {"a": "GENE1"}}, "set 'a' must be a list"),
        ({"sets": {"a": np.arange(30) < 3}, "X": X.to_numpy()}, "boolean mask"),
        ({"min_size": 9}, "No set is left.*3 to 8"),
        ({"min_size": 0}, "min_size must be"),
        ({"min_size": 3, "max_size": 2}, "max_size must be an integer of at least 3"),
        ({"correction": "bh"}, "'fdr_bh', 'fdr_by', 'holm', 'bonferroni', None"),
        ({"alpha": 2}, "alpha must be"),
        ({"verbose": "yes"}, "verbose must be"),
        ({"test": Ridge()}, "test must be"),
        ({"test": MDDIndependenceTest(method="t")}, "method must be"),
    ],
)
def test_bad_input(params, message):
    with pytest.raises(ValueError, match=message):
        results(**params)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_backends_agree(backend):
    test = MDDIndependenceTest(
        method="bootstrap", n_resamples=19, random_state=np.random.RandomState(0)
    )
    serial = results(MANY_SETS, test=test, correction=None)
    with joblib.parallel_config(backend=backend):
        parallel = results(MANY_SETS, test=test, correction=None, n_jobs=2)
    assert_array_equal(parallel["pvalue"], serial["pvalue"])
    assert_allclose(parallel["statistic"], serial["statistic"], 1e-12)


def test_progress_bar(capsys, monkeypatch):
    results()
    assert not capsys.readouterr().err
    results(verbose=True)
    assert "3/3" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="pip install tqdm"):
        results(verbose=True)


def test_lopsided_units_are_judged_within_each_set():
    units = X * np.repeat([1000, 1], 15)
    sets = {"large": GENES[:15], "small": GENES[15:]}
    assert_allclose(results(sets, units)["pvalue"], results(sets)["pvalue"])
    with pytest.warns(UserWarning, match="set 'mixed' is in column 'GENE14'"):
        results({**sets, "mixed": GENES[14:16]}, units)


@pytest.mark.parametrize(("label", "member"), [(float, str), (str, float)])
def test_wavelengths_as_labels(label, member):
    bands = X.set_axis([label(400.5 + j) for j in range(30)], axis=1)
    found = results({"hit": [member(400.5 + j) for j in range(3)]}, bands)
    assert_allclose(found["pvalue"], results()["pvalue"][:1])
