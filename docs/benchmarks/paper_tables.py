"""Rerun the simulation tables of Zhang, Yao and Shao (2018).

Prints a summary, writes our rate beside each published one to paper_results.csv,
and draws the two against each other.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import IMAGES, generator_for, print_machine, print_table, simulate
from zhong_chen import zhong_chen_pvalue

from sklearn_mdd import MDDIndependenceTest, MDDQuantileTest
from sklearn_mdd.datasets import make_dependence, make_factorial, make_mixture

HERE = Path(__file__).parent
DESIGN = ["example", "variant", "noise", "case", "n", "p"]
TITLES = {
    "4.1": "linear, moving average",
    "4.2": "square root",
    "4.3": "mixture, quantiles",
    "4.4": "heteroscedastic, quantiles",
    "S1": "linear",
    "S2": "inverse square root",
    "S3": "location and scale, quantiles",
    "S4": "factorial, square root",
    "S5": "factorial, linear",
    "S6": "autoregressive",
    "S7": "independent features",
}
# The paper does not publish its draw of the moving-average weights; this is ours.
WEIGHTS = {t: np.random.default_rng(t).random(t) for t in (10, 15, 20, 25)}


def generate(example, variant, noise, case, n, p, rng):
    """Draw one data set; docs/evidence.md lists where this departs from the text."""
    k = {"null": 1, "dense": p // 2, "sparse": 5}[case]
    ones, root = k**0.5, 0.06**0.5  # norms for coefficients of 1, and of squares 0.06
    make = make_dependence
    match example:
        case "4.1":
            params = {"signal": root, "noise_scale": 2, "structure": "moving_average"}
            params["window"] = WEIGHTS[int(variant)]
        case "4.2" | "S2":
            params = {
                "signal": ones,
                "model": "root" if example == "4.2" else "inverse",
            }
        case "4.3":
            make, params = make_mixture, {}
        case "4.4":
            params = {"model": "heteroscedastic"}
        case "S1":
            params = {"noise_scale": {"normal": 1, "t3": 3, "chi2": 2}[noise] ** -0.5}
        case "S3":
            params = {"model": "location_scale"}
        case "S4" | "S5":
            make = partial(
                make_factorial, windows=list(WEIGHTS.values()), noise_scale=2
            )
            params = {
                "structure": variant,
                "model": "root" if example == "S4" else "linear",
            }
            params["signal"] = root if variant == "moving_average" else ones
        case "S6":
            k, params = p if case == "dense" else 1, {"signal": 0.2}
            params.update(structure="autoregressive", correlation=float(variant))
        case "S7":
            k, params = p if case == "dense" else 1, {"signal": 0.5}
            params.update(model=variant, correlation=0)
    if noise:
        params["noise"] = noise
    if case == "null":
        params["signal"] = 0
    return make(n, p, n_informative=k, random_state=rng, **params)


def pvalue(test, rng, X, y, strata=None):
    if test == "zc":
        return zhong_chen_pvalue(X, y, 1 if strata is None else 4)
    target, _, method = test.partition(" ")
    estimator = (
        MDDIndependenceTest() if target == "mean" else MDDQuantileTest(float(target))
    )
    estimator.set_params(method=method or "normal", n_resamples=499, random_state=rng)
    return estimator.fit(X, y, strata).pvalue_


def rerun(design, cells, n_runs):
    warnings.simplefilter("ignore", UserWarning)  # the paper counts every run
    rng = generator_for(*design)
    tests = cells["test"].unique()
    pvalues = []
    for _ in range(n_runs):
        data = generate(*design, rng)
        pvalues.append([pvalue(test, rng, *data) for test in tests])
    pvalues = pd.DataFrame(pvalues, columns=tests)
    pairs = zip(cells["test"], cells["level"], strict=True)
    return cells.assign(ours=[np.mean(pvalues[test] <= level) for test, level in pairs])


def read_published():
    table = pd.read_csv(
        HERE / "paper_published.csv", comment="#", dtype=str, na_filter=False
    )
    cells = table.melt([*DESIGN, "test"], var_name="level", value_name="published")
    # The supplement repeats the mean test's null rates of Example 4.4 with these two
    # headings the other way round, and that is the order that reproduces.
    swapped = (cells["example"] == "4.4") & (cells["test"] == "mean")
    cells.loc[swapped, "noise"] = cells["noise"].replace(
        {"cauchy": "chi2", "chi2": "cauchy"}
    )
    types = {"n": int, "p": int, "level": float, "published": float}
    return cells[cells["published"] != ""].astype(types)


def compare(cells, n_runs):
    """Add the difference in standard errors, and what a cell's design rests on."""
    # The last two tables hold only multiples of 0.005, so they seem to be of 200 runs.
    theirs = np.where(cells["example"].isin(["S6", "S7"]), 200, 1000)
    pooled = (n_runs * cells["ours"] + theirs * cells["published"]) / (n_runs + theirs)
    error = np.sqrt(pooled * (1 - pooled) * (1 / n_runs + 1 / theirs))
    z = ((cells["ours"] - cells["published"]) / error).fillna(0)
    unpublished = (cells["example"] == "4.1") | (cells["variant"] == "moving_average")
    return cells.assign(
        z=z.round(1), agrees=z.abs() <= 3, unpublished_weights=unpublished
    )


def share(cells):
    if cells.empty:
        return ""
    return f"{cells['agrees'].sum()} of {len(cells)} ({cells['agrees'].mean():.1%})"


def summary_rows(cells):
    def row(title, part):
        mdd, zc = part[part["test"] != "zc"], part[part["test"] == "zc"]
        null = mdd["case"] == "null"
        return title, share(mdd[null]), share(mdd[~null]), share(mdd), share(zc)

    for unpublished, group in cells.groupby("unpublished_weights"):
        for example, part in group.groupby("example"):
            yield row(f"{example} {TITLES[example]}", part)
        yield row(
            "**unpublished weights**" if unpublished else "**fully specified**", group
        )


def draw(cells):
    mdd = cells[cells["test"] != "zc"]
    figure, axes = plt.subplots(
        1, 2, figsize=(8.5, 4.3), sharey=True, layout="constrained"
    )
    titles = ["Fully specified designs", "Designs with unpublished random weights"]
    for unpublished, ax in enumerate(axes):
        part = mdd[mdd["unpublished_weights"] == unpublished]
        ax.plot([0, 1], [0, 1], color="0.6", linewidth=1)
        for agrees, color, label in [
            (True, "tab:blue", "within"),
            (False, "tab:red", "beyond"),
        ]:
            points = part[part["agrees"] == agrees]
            label = f"{len(points)} {label} 3 standard errors"
            ax.scatter(
                points["published"], points["ours"], 8, color, alpha=0.6, label=label
            )
        ax.set(title=titles[unpublished], xlabel="Published rejection rate")
        ax.legend(loc="lower right")
    axes[0].set_ylabel("Our rejection rate")
    figure.savefig(IMAGES / "paper_tables.png", dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--runs", type=int, default=1000, help="data sets for each cell"
    )
    n_runs = parser.parse_args().runs
    print_machine()
    tasks = [(*group, n_runs) for group in read_published().groupby(DESIGN)]
    cells = compare(pd.concat(simulate(rerun, tasks, "Designs")), n_runs)
    cells.drop(columns=["agrees", "unpublished_weights"]).to_csv(
        HERE / "paper_results.csv", index=False
    )
    header = ["example", "MDD, null", "MDD, alternatives", "MDD, all", "Zhong-Chen"]
    print_table(header, summary_rows(cells))
    draw(cells)
