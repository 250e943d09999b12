"""Does diabetes progression depend on ten baseline measurements at all?"""

from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import shuffle

from sklearn_mdd import MDDIndependenceTest, NoSignalError

data = load_diabetes()
X, y = data.data, data.target

test = MDDIndependenceTest().fit(X, y)
verdict = "y depends on the features" if test.significant_ else "no dependence found"
print(f"Verdict: {verdict} (p = {test.pvalue_:.2g})")
leading = [data.feature_names[j] for j in test.mdd_.argsort()[::-1][:3]]
print("Leading features:", ", ".join(leading))

gate = MDDIndependenceTest(on_no_signal="raise")
pipeline = make_pipeline(StandardScaler(), gate, Ridge())
print(f"\nReal y: Ridge was fitted, with R^2 = {pipeline.fit(X, y).score(X, y):.2f}")
try:
    pipeline.fit(X, shuffle(y, random_state=0))
except NoSignalError as error:
    print(f"Shuffled y: the pipeline stopped before Ridge.\n  {error}")
