"""Draw the README's picture: a U-shaped effect among 1,000 features, and a set test.

Give a file name to save it; the README's copy is docs/images/overview.png.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest, plotting

figure = plt.figure(figsize=(10, 6), layout="constrained")
figure.get_layout_engine().set(wspace=0.06)
top, bottom = (row.subplots(1, 2) for row in figure.subfigures(2, hspace=0.04))

rng = np.random.default_rng(0)
X = rng.uniform(-2, 2, size=(300, 1000))
y = X[:, 42] ** 2 + rng.normal(size=300)
test = MDDIndependenceTest(alternative="adaptive").fit(X, y)
print(test.summary())
plotting.plot_features(test, n_features=8, ax=top[0])
plotting.plot_dependence(test, X, y, ax=top[1])
correlation = np.corrcoef(X[:, 42], y)[0, 1]
top[1].set_title(f"Linear correlation: {correlation:.2f}", fontsize="medium")

X, y = load_diabetes(return_X_y=True, as_frame=True)
lipids = ["cholesterol", "LDL", "HDL", "cholesterol / HDL", "triglycerides"]
X.columns = ["age", "sex", "BMI", "blood pressure", *lipids, "glucose"]
sets = {"Body": ["BMI", "blood pressure"], "Lipids": lipids, "Sugar": ["glucose"]}
screen = MDDFeatureSetTest(sets).fit(X, y, covariates=X[["age", "sex"]])
plotting.plot_feature_sets(screen, ax=bottom[0])
plotting.plot_set_members(screen, "Lipids", ax=bottom[1])

if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=100)
else:
    plt.show()
