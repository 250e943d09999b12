"""Draw the README's picture: a U-shaped effect among 1,000 features, from 300 rows.

Give a file name to save it; the README's copy is docs/images/overview.png.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from sklearn_mdd import MDDIndependenceTest, plotting

rng = np.random.default_rng(0)
X = rng.uniform(-2, 2, size=(300, 1000))
y = X[:, 42] ** 2 + rng.normal(size=300)
test = MDDIndependenceTest(alternative="any").fit(X, y)
print(test.summary())

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
plotting.plot_features(test, n_features=8, ax=left)
plotting.plot_dependence(test, X, y, ax=right)
right.set_title(f"Linear correlation: {np.corrcoef(X[:, 42], y)[0, 1]:.2f}")
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=110)
else:
    plt.show()
