"""Which parts of an 8 x 8 image tell a handwritten 3 from an 8?"""

import numpy as np
from sklearn.datasets import load_digits

from sklearn_mdd import MDDFeatureSetTest, MDDIndependenceTest

X, y = load_digits(return_X_y=True)
rows = np.flatnonzero((y == 3) | (y == 8))[:60]

pixels = np.arange(64).reshape(8, 8)
patches = {
    f"rows {i}-{i + 1}, columns {j}-{j + 1}": pixels[i : i + 2, j : j + 2].ravel()
    for i in range(0, 8, 2)
    for j in range(0, 8, 2)
}
test = MDDIndependenceTest(response="categorical")
screen = MDDFeatureSetTest(patches, test=test, correction="holm", alpha=0.001)
screen.fit(X[rows], y[rows])
print(screen.summary())

print(f"\nAs a pipeline step it keeps {screen.get_support().sum()} of 64 pixels:")
for line in screen.get_support().reshape(8, 8):
    print(" ".join("#" if kept else "." for kept in line))
