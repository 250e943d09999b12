"""Real tables, and true nulls that are made from them.

They are scikit-learn's, and every CSV file in the folder that MDD_TABLES names.
Spectra, whose columns are nearly copies of each other, serve only as wide tables.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import RidgeCV
from sklearn.preprocessing import scale

SPECTRA = {"tecator"}
#: The columns of y and of X, in tables that set them apart.
ROLES = {"nutrimouse": np.s_[1:22, 22:142], "tecator": np.s_[-1:, :-1]}


def load_tables(spectra=False):
    """Return complete arrays of numbers, by name. Text of few values becomes codes."""
    frames = {
        name: getattr(datasets, f"load_{name}")(as_frame=True).frame
        for name in ("breast_cancer", "diabetes", "digits", "wine")
    }
    if folder := os.environ.get("MDD_TABLES"):
        for path in sorted(Path(folder).glob("*.csv*")):
            if (name := path.name.partition(".")[0]) not in SPECTRA or spectra:
                frames[name] = pd.read_csv(path)
    return {name: _as_numbers(frame) for name, frame in frames.items()}


def _as_numbers(frame):
    frame = frame.loc[:, (frame.isna().mean() < 0.05) & (frame.nunique() > 1)].dropna()
    text = frame.select_dtypes(exclude="number")
    codes = [pd.factorize(text[name])[0] for name in text if text[name].nunique() <= 10]
    return np.column_stack([frame.select_dtypes("number"), *codes]).astype(float)


def wide_problems(name, table, rng, count, most_columns=2_000):
    """Yield X and y, of 25 to 60 rows, on which ridge regression learns.

    That is, its leave-one-out R^2 is over 0.3. y is a random column of many values.
    """
    columns = np.arange(table.shape[1])
    targets, features = (columns[at] for at in ROLES.get(name, np.s_[:, :]))
    ridge = RidgeCV(np.logspace(-4, 5, 19))
    while count:
        rows = rng.permutation(table)[: rng.integers(25, min(len(table), 60) + 1)]
        j = rng.choice(targets)
        X = rows[:, rng.permutation(features[features != j])[:most_columns]]
        y = rows[:, j]
        if len(np.unique(y)) > 10 and ridge.fit(scale(X), scale(y)).best_score_ > -0.7:
            count -= 1
            yield X, y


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
