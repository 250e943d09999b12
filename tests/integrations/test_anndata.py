"""AnnData objects give the results of the matrix that they hold."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_mdd import (
    GatedClassifier,
    MDDFeatureSetTest,
    MDDIndependenceTest,
    mdd_classif,
)

anndata = pytest.importorskip("anndata")

RNG = np.random.default_rng(0)
DONOR = np.arange(120) // 4
ILL = DONOR % 2
COUNTS = RNG.poisson(1 + 3 * np.outer(ILL, np.arange(12) < 3)).astype(np.float32)
GENES = [f"gene{j}" for j in range(12)]
CELLS = pd.DataFrame(
    {
        "disease": pd.Categorical.from_codes(ILL, ["healthy", "ill"]),
        "donor": pd.Categorical([f"donor{d:02}" for d in DONOR]),
    },
    index=[f"cell{i}" for i in range(120)],
)


@pytest.fixture(params=["memory", "view", "backed"])
def adata(request, container, tmp_path):
    data = anndata.AnnData(container(COUNTS), CELLS.copy(), pd.DataFrame(index=GENES))
    if request.param == "backed":
        data.write_h5ad(tmp_path / "cells.h5ad")
        backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
        yield backed
        backed.file.close()
    else:
        yield data[:, GENES] if request.param == "view" else data


@pytest.fixture(params=[np.array, sparse.csr_matrix, sparse.csc_matrix])
def container(request):
    return request.param


def test_sets_are_matched_by_var_names_with_donors_as_clusters(adata):
    screen = MDDFeatureSetTest({"up": GENES[:3], "flat": GENES[6:]})
    screen.fit(adata, adata.obs["disease"], clusters=adata.obs["donor"])
    plain = MDDFeatureSetTest({"up": range(3), "flat": range(6, 12)})
    plain.fit(COUNTS, ILL, clusters=DONOR)
    assert_allclose(screen.results_["pvalue"], plain.results_["pvalue"], rtol=1e-6)
    assert_array_equal(screen.get_feature_names_out(), GENES[:3])
    kept = screen.transform(adata)
    assert_array_equal(kept.toarray() if sparse.issparse(kept) else kept, COUNTS[:, :3])


def test_the_test_and_the_scores(adata):
    test = MDDIndependenceTest().fit(adata, adata.obs["disease"])
    assert_allclose(test.mdd_, MDDIndependenceTest().fit(COUNTS, ILL == 1).mdd_)
    assert "Leading features: gene" in test.summary()
    assert_allclose(mdd_classif(adata, adata.obs["disease"]), mdd_classif(COUNTS, ILL))


@pytest.mark.parametrize(
    "weights", [None, np.tile([2, 0, 1], 40)], ids=["once", "drawn"]
)
def test_a_gate_hands_a_plain_model_the_matrix(adata, container, weights):
    gate = GatedClassifier(KNeighborsClassifier())  # for which rows are repeated
    found = gate.fit(adata, ILL, sample_weight=weights).predict_proba(adata)
    gate.fit(matrix := container(COUNTS), ILL, sample_weight=weights)
    assert_allclose(found, gate.predict_proba(matrix))


class ByDonor(ClassifierMixin, BaseEstimator):
    """A user's model, which takes AnnData or else only arrays."""

    def __init__(self, takes_anndata=True):
        self.takes_anndata = takes_anndata

    def fit(self, X, y):
        self.donors_ = X.obs["donor"].nunique() if self.takes_anndata else X.ravel()
        return self


def test_a_model_that_may_know_anndata_gets_it_whole():
    cells = anndata.AnnData(COUNTS, CELLS.copy(), pd.DataFrame(index=GENES))
    assert GatedClassifier(ByDonor()).fit(cells, ILL).estimator_.donors_ == 30
    for step in (
        FunctionTransformer(lambda X: X.X),
        MDDFeatureSetTest({"up": GENES[:3]}),
    ):
        gate = GatedClassifier(make_pipeline(step, KNeighborsClassifier()))
        assert gate.fit(cells, ILL).score(cells, ILL) > 0.9
    with pytest.raises(AttributeError, match=r"as AnnData\. .* X\.X of an AnnData"):
        GatedClassifier(ByDonor(False)).fit(cells, ILL)
    assert GatedClassifier(ByDonor(False)).fit(cells.X, ILL).passed_
