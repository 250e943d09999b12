"""Compare MDD with the ZL, CL and MQ tests, on the supplement's simulations.

Name methods on the command line to rerun only those; the others keep their rates in
comparison_results.csv. Every method sees the same data sets.

Each has 200 rows, 10 to 150 normal features and normal noise. "MQ 10" has a fixed
threshold of 10, and so on; "MQ double" chooses one by a double bootstrap, and has no
published rates. The supplement does not say what CL resamples. We resample y because
that fits its tables, while resampling whole rows has far less power.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from common import generator_for, print_machine, print_table, simulate
from marginal_tests import cl_pvalue, mq_pvalues, mq_threshold, zl_pvalue
from paper_tables import compare, generate, read_published, share

from sklearn_mdd import MDDIndependenceTest

HERE = Path(__file__).parent
RESULTS = HERE / "comparison_results.csv"
DESIGN = ["example", "variant", "case", "p"]
LEVEL = 0.05
RESAMPLES = 399
THRESHOLDS = [2, 4, 4.5, 5, 10]
SIGNALS = ["none", "many lines", "one line", "parabolas"]


def adaptive(X, y, rng):
    test = MDDIndependenceTest(alternative="adaptive", scale="std", interactions="auto")
    return {"adaptive": test.fit(X, y).pvalue_}


def mdd(X, y, rng):
    warnings.filterwarnings("ignore", "A result is significant by method")
    return {"MDD": MDDIndependenceTest(method="normal").fit(X, y).pvalue_}


def zl(X, y, rng):
    return {"ZL": zl_pvalue(X, y, RESAMPLES, rng)}


def cl(X, y, rng):
    return {"CL": cl_pvalue(X, y, RESAMPLES, rng)}


def mq(X, y, rng):
    pvalues = mq_pvalues(X, y, THRESHOLDS, RESAMPLES, rng)
    return {f"MQ {t}": pvalue for t, pvalue in zip(THRESHOLDS, pvalues, strict=True)}


def mq_double(X, y, rng):
    threshold = mq_threshold(X, y, LEVEL, n_outer=100, n_inner=199, rng=rng)
    return {"MQ double": mq_pvalues(X, y, [threshold], RESAMPLES, rng)[0]}


#: The number of data sets for each design.
RUNS = {adaptive: 300, mdd: 300, zl: 300, cl: 300, mq: 300, mq_double: 20}


def rejection_rates(method, design):
    example, variant, case, p = design
    data, resamples = generator_for(*design), generator_for(*design, method.__name__)
    pvalues = pd.DataFrame(
        method(*generate(example, variant, "normal", case, 200, p, data), resamples)
        for _ in range(RUNS[method])
    )
    rates = (pvalues <= LEVEL).mean().rename_axis("test").reset_index(name="ours")
    return rates.assign(runs=RUNS[method], **dict(zip(DESIGN, design, strict=True)))


def read(path):
    return pd.read_csv(path, comment="#", dtype={"variant": str}, na_filter=False)


def published_rates():
    peers = read(HERE / "comparison_published.csv")
    peers = peers.melt(DESIGN, var_name="test", value_name="published")
    paper = read_published().query("example in ['S6', 'S7']").assign(test="MDD")
    return pd.concat([peers, paper[peers.columns]])


def rerun(method, designs):
    tasks = [(method, design) for design in designs]
    rates = pd.concat(simulate(rejection_rates, tasks, method.__name__))
    if RESULTS.exists():
        rates = pd.concat([read(RESULTS), rates])
    rates = rates.drop_duplicates([*DESIGN, "test"], keep="last")
    rates = rates.sort_values("test", kind="stable")
    rates[[*DESIGN, "test", "runs", "ours"]].to_csv(RESULTS, index=False)


def print_agreement(rates):
    def row(test, cells):
        difference = 100 * (cells["ours"] - cells["published"])
        return test, share(cells), f"{difference.mean():+.1f}"

    cells = rates.merge(published_rates())
    cells = compare(cells, cells["runs"])
    header = ["test", "rates that agree", "ours less published, mean in points"]
    print_table(header, (row(*group) for group in cells.groupby("test")))
    differ = cells.loc[~cells["agrees"], [*DESIGN, "test", "ours", "published", "z"]]
    print(differ.to_string(index=False), end="\n\n")


def print_means(rates):
    def row(test, cells):
        means = cells.groupby("signal")["ours"].mean()
        return test, f"{means['none']:.1%}", *(f"{means[s]:.0%}" for s in SIGNALS[1:])

    print_table(["test", *SIGNALS], (row(*group) for group in rates.groupby("test")))


def print_power(signal, rates):
    def row(label, cells):
        by_test = (cells.loc[cells["test"] == test, "ours"] for test in tests)
        return label, *(" / ".join(f"{100 * r:.0f}" for r in c) for c in by_test)

    tests = ["adaptive", "MDD", "ZL", "CL", "MQ 10"]
    rates = rates[rates["signal"] == signal]
    labels = rates["variant"].replace("linear", "independent")
    groups = rates.groupby(
        labels.mask(labels == "quadratic", rates["case"]), sort=False
    )
    print_table([signal, *tests], (row(*group) for group in groups))


if __name__ == "__main__":
    methods = {method.__name__: method for method in RUNS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", help=f"of {', '.join(methods)}")
    parser.add_argument("--stored", action="store_true", help="rerun nothing")
    arguments = parser.parse_args()
    if unknown := set(arguments.methods) - set(methods):
        parser.error(f"there is no method {', '.join(unknown)}")
    print_machine()
    designs = published_rates()[DESIGN].drop_duplicates().to_numpy().tolist()
    for name in [] if arguments.stored else arguments.methods or methods:
        rerun(methods[name], designs)
    rates = read(RESULTS)
    names = {"null": "none", "dense": "many lines", "sparse": "one line"}
    is_curved = rates["variant"] == "quadratic"
    rates["signal"] = rates["case"].map(names).mask(is_curved, "parabolas")
    print_means(rates)
    for signal in SIGNALS[1:]:
        print_power(signal, rates)
    print_agreement(rates)
