"""Covariates, clusters and classes in the engine, against a naive projection."""

import naive
import naive_design
import numpy as np
import pytest
from naive_design import Projection, distances
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_mdd._engine.design import Design, Noise, make_response, unit_order
from sklearn_mdd._engine.design.factorised import is_worthwhile
from sklearn_mdd._engine.design.projection import solve_offsets
from sklearn_mdd._engine.driver import make_problem
from sklearn_mdd._engine.each_set import Batch
from sklearn_mdd._engine.features import ColumnSets, make_features
from sklearn_mdd._engine.settings import Settings
from sklearn_mdd._engine.views import GIVEN

N = 36
RNG = np.random.default_rng(0)
Z = RNG.normal(size=(N, 2))
UNEVEN = RNG.permutation(np.repeat(np.arange(12), [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 5, 9]))
PAIRS, TRIPLES = RNG.permutation(N) // 2, RNG.permutation(N) // 3
X = np.column_stack(
    [
        RNG.normal(size=N) + Z[:, 0],
        RNG.lognormal(size=N),
        RNG.normal(0, 3, size=N).round() * (RNG.random(N) < 0.4),
        RNG.integers(4, size=N),
        RNG.integers(14, size=N),
    ]
)
CLASSES = np.array([False, False, False, True, True])
Y = RNG.uniform(-1, 1, size=(N, 3)) + 0.2 * X[:, [0]]
WEIGHTS = RNG.uniform(1, 8, N)
DESIGNS = {
    "intercept": {},
    "covariates": {"covariates": Z},
    "redundant": {"covariates": np.column_stack([Z, Z @ [1, 2], np.arange(N) == 3])},
    "clusters": {"clusters": UNEVEN},
    "both": {"covariates": np.column_stack([Z, UNEVEN == 9]), "clusters": UNEVEN},
    "pairs": {"clusters": PAIRS, "within": True},
    "uneven subjects": {"clusters": np.maximum(PAIRS, 4), "within": True},
    "within": {"covariates": Z, "clusters": TRIPLES, "within": True},
    "weights": {"weights": WEIGHTS},
    "weights, covariates": {"covariates": Z, "weights": WEIGHTS},
    "weights, both": {"covariates": Z, "clusters": UNEVEN, "weights": WEIGHTS},
    "weights, within": {
        "clusters": TRIPLES,
        "within": True,
        "weights": WEIGHTS[TRIPLES],
    },
}
every_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


pytestmark = pytest.mark.usefixtures("unguarded")


@pytest.fixture(autouse=True, params=["factorised", "iterative"])
def solver(request, monkeypatch):
    if request.param == "iterative":
        monkeypatch.setattr("sklearn_mdd._engine.design.factorised.MAX_UNKNOWNS", 0)


def design_of(n, covariates=None, clusters=None, within=False, weights=None):
    if clusters is None:
        return Design.of(np.arange(n), covariates, weights=weights)
    rows = unit_order(clusters)
    covariates, weights = (v if v is None else v[rows] for v in (covariates, weights))
    groups = clusters[rows] if within else None
    return Design.of(rows, covariates, clusters[rows], groups, weights)


def run(X, Y, design, classes=CLASSES, sets=None, discrete=False, **options):
    """Return the test of the sum, each feature's MDD, and each feature's p-value."""
    n = len(Y)
    built = Design.plain(np.arange(n)) if design is None else design_of(n, **design)
    values = np.reshape(Y, (n, -1)).T[:, built.rows]
    response = make_response([built], [values], [Noise(is_exchangeable=discrete)])
    features = make_features(
        X,
        classes,
        np.arange(0),
        scale=None,
        rows=np.arange(n),
        designs=[built],
        n_threads=1,
    )
    defaults = {"method": "moments", "alternative": "any", "algorithm": "exact"}
    settings = Settings(
        **defaults | {"n_resamples": 5, "seed": 0, "memory": 2**30} | options
    )
    problem = make_problem(
        features, response, settings, 1, sets and np.unique(sets.columns)
    )
    batch = Batch(problem, sets or ColumnSets.of(np.arange(X.shape[1])), 1)
    scan = problem.scan
    effect = batch.summed(problem.measured).effect
    return (
        batch.summed(GIVEN)._replace(effect=effect),
        scan.divergences(response),
        np.exp(scan.log_pvalues),
    )


@pytest.mark.thinned
@every_design
@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["one output", "three"])
def test_sums(design, y):
    naively, each = Projection(N, **design), list(map(distances, X.T, CLASSES))
    D = sum(each)
    summed, mdd, _ = run(X, y, design)
    assert_allclose(mdd, [naively.mdd(one, y) for one in each], 1e-8)
    assert_allclose(summed.statistic, naively.statistic(D, y), 1e-8)
    assert_allclose(summed.null.pvalue, naively.moment_pvalue(D, y), 1e-8)
    A, B, M = naively.matrices(D, y)
    if design.get("within"):  # the effect is that of what the design leaves of X
        left = np.where(CLASSES, X, np.linalg.solve(naively.S, naively.residuals(X)))
        if "covariates" in design:  # the tied column is spared a fit that is chance
            left[:, 2] = X[:, 2] - naively.absorbed @ X[:, 2]
        A, B, M = naively.matrices(sum(map(distances, left.T, CLASSES)), y)
    assert_allclose(summed.effect, M.sum() / np.sqrt((A**2).sum() * (B**2).sum()), 1e-8)
    drawn = run(X, y, design, method="bootstrap")[0].null.replicates[0]
    assert_allclose(drawn, naively.bootstrap(D, y, 0, 5), 1e-8)


@pytest.mark.thinned
@every_design
@pytest.mark.parametrize("y", [Y[:, 0], Y], ids=["one output", "three"])
def test_each_features_pvalue(design, y):
    naively = Projection(N, **design)
    codes = [naive_design.ramps(x) for x in X.T[:3]]
    for x in X.T[3:]:
        F = naive_design.indicators(x)
        codes.append(F[:, np.count_nonzero(naively.C.T @ F, axis=0) > 1])
    expected = [naively.feature_pvalue(F, y) for F in codes]
    assert_allclose(run(X, y, design)[2], expected, 1e-8)


def test_an_intercept_alone_is_the_plain_test():
    (adjusted, *_), (plain, *_) = run(X, Y, {}), run(X, Y, None)
    assert_allclose(adjusted.statistic, plain.statistic, 1e-10)
    assert_allclose(adjusted.null.pvalue, plain.null.pvalue, 1e-10)


@pytest.mark.parametrize(
    "y", [Y[:, 0], Y, 1.0 * (Y[:, 0] > 0.3)], ids=["one", "three", "0/1"]
)
def test_classes_are_half_their_one_hot_code(y):
    discrete = len(np.unique(y)) == 2
    _, mdd, pvalues = run(X, y, None, discrete=discrete)
    for j in (3, 4):
        code = naive_design.indicators(X[:, j]) / 2
        assert_allclose(mdd[j], naive.mdd(code, y).sum(), 1e-9)
        assert_allclose(
            pvalues[j], naive.moment_pvalue(code, y, discrete=discrete), 1e-9
        )


def test_an_outlier_in_y_costs_classes_no_precision():
    y = np.where(np.arange(N) == 5, 1e9, Y[:, 0])
    summed, _, pvalues = run(X[:, 3:4], y, None, CLASSES[3:4])
    assert_allclose(pvalues, summed.null.pvalue, 1e-6)


@pytest.mark.thinned
@every_design
@pytest.mark.parametrize("method", ["moments", "bootstrap"])
def test_small_blocks_and_sparse_input(design, method):
    whole = run(X, Y, design, method=method)[0]
    blocks = run(X, Y, design, method=method, memory=80 * 7**2)[0]
    assert_allclose(blocks.null.pvalue, whole.null.pvalue, 1e-8)
    assert_allclose(blocks.null.replicates, whole.null.replicates, 1e-8)
    numbers, none = X * (np.abs(X) > 1.3), np.zeros(5, dtype=bool)
    results = [run(c(numbers), Y, design, none) for c in (np.array, sparse.csr_array)]
    assert_allclose(*(np.r_[o.statistic, mdd, p] for o, mdd, p in results), 1e-8)


@pytest.mark.thinned
@pytest.mark.parametrize("design", [None, *DESIGNS.values()], ids=["plain", *DESIGNS])
@pytest.mark.parametrize("algorithm", ["exact", "linear"])
def test_weighted_sets(design, algorithm):
    # Few distinct values all lie on knots, which makes the linear algorithm exact.
    levels = np.column_stack([np.sign(X[:, :3].round()), X[:, 3:]])
    members = [np.array([0, 2, 3]), np.array([1]), np.array([1, 4])]
    weights = [np.array([2.0, 0.5, 3.0]), np.array([7.0]), np.array([1.0, 0.1])]
    naively = Projection(N, **design or {})
    expected = [
        naively.moment_pvalue(
            sum(
                w * distances(levels[:, j], CLASSES[j]) for j, w in zip(*s, strict=True)
            ),
            Y,
        )
        for s in zip(members, weights, strict=True)
    ]
    batches = (
        [slice(3)] if algorithm == "exact" else [slice(i, i + 1) for i in range(3)]
    )
    sets = [ColumnSets.of(*members[b], weights=weights[b]) for b in batches]
    found = [run(levels, Y, design, sets=s, algorithm=algorithm)[0] for s in sets]
    assert_allclose(np.concatenate([o.null.pvalue for o in found]), expected, 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_clusters", "rtol"), [(None, 0.02), (20, 0.02), (300, 0.02), (700, 0.05)]
)
def test_linear_is_close_to_exact(n_clusters, rtol):
    rng, n = np.random.default_rng(0), 1500
    clusters = n_clusters and rng.integers(n_clusters, size=n)
    shared = rng.normal(size=(n, 4))[np.arange(n) if clusters is None else clusters]
    z, noise = rng.normal(size=(n, 2)), rng.normal(size=(n, 4)) + shared
    X = np.column_stack(
        [noise[:, 0] + z[:, 0], np.exp(noise[:, 1]), rng.integers(200, size=n)]
    )
    data = X, noise[:, 3], {"covariates": z, "clusters": clusters}, CLASSES[1:4]
    exact, linear = (run(*data, algorithm=name)[0] for name in ("exact", "linear"))
    assert_allclose(linear.statistic, exact.statistic, rtol)
    assert_allclose(linear.null.pvalue, exact.null.pvalue, atol=0.02)


@pytest.mark.parametrize(
    ("design", "x", "classes"),
    [
        ("covariates", 1e6 + Z @ [3, -1], False),
        ("covariates", Z[:, 0].astype(np.float32), False),
        ("both", UNEVEN == 9, False),
        ("both", np.arange(N), True),
        ("clusters", UNEVEN, True),
        ("pairs", np.sqrt(PAIRS), False),
        ("pairs", (PAIRS < 5) | (np.arange(N) == PAIRS.argmax()), False),
        ("within", TRIPLES % 3, True),
    ],
)
def test_what_the_design_explains_counts_for_nothing(design, x, classes):
    y = Z[:, 0] ** 2 + (UNEVEN == 9)
    column = x[:, None].astype(float)
    summed, mdd, pvalues = run(column, y, DESIGNS[design], np.array([classes]))
    assert_array_equal([summed.statistic, summed.null.pvalue, pvalues], [[0], [1], [1]])
    assert_allclose(mdd, 0, atol=1e-14)


@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_the_units_of_x_do_not_matter(unit):
    none = np.zeros(5, dtype=bool)
    usual, extreme = (run(c * X, Y, DESIGNS["both"], none)[0] for c in (1, unit))
    assert_allclose(extreme.null.pvalue, usual.null.pvalue, 1e-8)


@pytest.mark.parametrize("most_kept", [0, np.inf])
@pytest.mark.parametrize("largest", [3, 40])
@pytest.mark.parametrize("leverage", [0, 50])
def test_the_offsets_centre_a_matrix(largest, leverage, most_kept, monkeypatch):
    monkeypatch.setattr("sklearn_mdd._engine.design.projection.MOST_KEPT", most_kept)
    rng, n = np.random.default_rng(0), 900
    clusters = np.maximum(np.arange(n) // 3, largest // 3)
    z = rng.normal(size=(n, 2)) + leverage * (clusters == 50)[:, None]
    design = design_of(n, z, clusters)
    D = distances(rng.normal(size=n)) * (design.units[:, None] != design.units)
    weighted = design.weigh(design.basis.T).T
    W = design.offsets(D @ weighted)
    A = (D + W @ design.basis.T + design.basis @ W.T) * (D > 0)
    assert np.abs(A @ weighted).max() < 1e-11 * np.abs(D @ weighted).max()


@pytest.mark.parametrize("seed", range(20))
def test_each_run_has_the_size_and_the_weight_of_all_its_rows(seed):
    rng = np.random.default_rng(seed)
    clusters = rng.geometric(rng.uniform(0.01, 0.2), size=rng.integers(50, 5000))
    design = design_of(len(clusters), clusters=clusters)
    sizes = np.bincount(clusters)[clusters[design.rows]]
    weights = np.minimum(1, 2 * np.median(design.sizes) / sizes)
    runs = design.runs
    lengths = [run.rows.stop - run.rows.start for run in runs]
    assert_array_equal(np.repeat([run.size for run in runs], lengths), sizes)
    found = np.concatenate(
        [
            run.weigh(np.ones((1, 1))) * np.ones((m, 1))
            for run, m in zip(runs, lengths, strict=True)
        ]
    )[:, 0]
    assert_allclose(found, weights / weights.mean())


@pytest.mark.parametrize("solver", ["factorised"], indirect=True)
def test_a_wide_design_is_factorised_and_gives_the_solvers_matrix():
    rng, rows = np.random.default_rng(0), np.arange(500)
    design = Design.of(rows, rng.lognormal(size=(500, 60)))
    assert is_worthwhile(design.sizes, 61, is_stack=False)
    assert not is_worthwhile(design.sizes, 11, is_stack=False)
    D = distances(rng.normal(size=500), False)
    found, expected = D.copy(), D.copy()
    design.centre_whole(found)
    offsets = solve_offsets(D @ design.basis, design.basis, design.runs, 0, 1)
    design.centre(expected, offsets, rows, rows)
    design.mask(expected, rows, rows)
    assert_allclose(found, expected, atol=1e-8)
