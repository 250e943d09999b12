"""Models that are saved with skops name public paths only, as pickles do."""

import pytest
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.pipeline import make_pipeline

import sklearn_mdd
from sklearn_mdd import (
    GatedClassifier,
    GatedRegressor,
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDIndependenceTest,
    MDDPowerAnalysis,
    MDDQuantileTest,
    MDDSelector,
    MDDSelectorCV,
)

skops = pytest.importorskip("skops.io")

X, Y = (data[:80] for data in load_diabetes(return_X_y=True, as_frame=True))


@pytest.mark.parametrize(
    "model",
    [
        MDDQuantileTest(),
        MDDSelector(),
        MDDSelectorCV(),
        MDDFeatureSetTest({"body": ["bmi", "bp"]}, test=MDDIndependenceTest()),
        MDDGrangerTest(),
        MDDPowerAnalysis(MDDIndependenceTest(), n_simulations=24, random_state=0),
        GatedRegressor(make_pipeline(MDDSelector(), Ridge())),
        GatedClassifier(RidgeClassifier()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_file_names_public_paths_and_loads_whole(model):
    saved = skops.dumps(
        model.fit(X, Y > 130 if isinstance(model, GatedClassifier) else Y)
    )
    trusted = skops.get_untrusted_types(data=saved)
    ours = {path for path in trusted if path.startswith("sklearn_mdd")}
    assert f"sklearn_mdd.{type(model).__name__}" in ours
    assert ours <= {f"sklearn_mdd.{name}" for name in sklearn_mdd.__all__}
    assert skops.loads(saved, trusted=trusted).summary() == model.summary()
