"""Real tables, and true nulls that are made from them.

They are scikit-learn's, and every CSV file in the folder that MDD_TABLES names.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.ensemble import GradientBoostingRegressor


def load_tables():
    """Return complete arrays of numbers, by name. Text of few values becomes codes."""
    frames = {
        name: getattr(datasets, f"load_{name}")(as_frame=True).frame
        for name in ("breast_cancer", "diabetes", "digits", "wine")
    }
    if folder := os.environ.get("MDD_TABLES"):
        for path in sorted(Path(folder).glob("*.csv*")):
            frames[path.name.partition(".")[0]] = pd.read_csv(path)
    return {name: _as_numbers(frame) for name, frame in frames.items()}


def _as_numbers(frame):
    frame = frame.loc[:, (frame.isna().mean() < 0.05) & (frame.nunique() > 1)].dropna()
    text = frame.select_dtypes(exclude="number")
    codes = [pd.factorize(text[name])[0] for name in text if text[name].nunique() <= 10]
    return np.column_stack([frame.select_dtypes("number"), *codes]).astype(float)


def boosted_studies(table, rng, n_boosters=40, n_draws=5):
    """Yield X, y and covariates, where y depends on the covariates alone.

    Each booster learns a random column from 2 to 5 others, on half of the rows. On up
    to 500 of the rest, y is its fit plus as much noise, and X is up to 20 more columns.
    """
    while n_boosters:
        learned, tested = np.array_split(rng.permutation(table), 2)
        target, *others = rng.permutation(table.shape[1])
        k = rng.integers(2, 6)
        z, X = tested[:500, others[:k]], tested[:500, others[k : k + 20]]
        booster = GradientBoostingRegressor(n_estimators=50, random_state=0)
        fit = booster.fit(learned[:, others[:k]], learned[:, target]).predict(z)
        if np.ptp(fit):
            n_boosters -= 1
            for _ in range(n_draws):
                yield X, fit + fit.std() * rng.normal(size=len(fit)), z
