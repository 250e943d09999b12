"""A warning, an error or a gated model; and why screening belongs inside the folds."""

import warnings

import numpy as np
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_mdd import (
    GatedRegressor,
    MDDIndependenceTest,
    NoSignalError,
    mdd_regression,
)

rng = np.random.default_rng(0)
X, noise = rng.normal(size=(100, 2000)), rng.normal(size=100)
gate = MDDIndependenceTest(alternative="any")

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    make_pipeline(gate, Ridge()).fit(X, noise)
print("Warning: Ridge is fitted all the same, after a", caught[0].category.__name__)

try:
    make_pipeline(gate.set_params(on_no_signal="raise"), Ridge()).fit(X, noise)
except NoSignalError:
    print("Error: Ridge is never fitted")

model = make_pipeline(SelectKBest(mdd_regression, k=10), Ridge())
gated = GatedRegressor(model)
for name, y in [("noise", noise), ("signal", 2 * X[:, 0] + noise)]:
    score = cross_val_score(gated, X, y).mean()
    print(
        f"Gated model on {name}: passed = {gated.fit(X, y).passed_}, R^2 = {score:.2f}"
    )

chosen = SelectKBest(mdd_regression, k=10).fit_transform(X, noise)
outside = cross_val_score(Ridge(), chosen, noise).mean()
inside = cross_val_score(model, X, noise).mean()
print(f"\nNoise, screened before the split: R^2 = {outside:.2f}, which is an illusion")
print(f"Noise, screened inside each fold: R^2 = {inside:.2f}")
