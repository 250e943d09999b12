"""The audit of levels: how often users meet a false discovery, over many null studies.

Every study in a seeded sample is run briefly. The worst, and those in which a release
failed, are then run at length on fresh data, which tells a fault from chance. The
script exits with an error if any figure is above its limit by more than chance.

An optional argument is the number of studies in the sample.
"""

import sys
import warnings
from functools import partial

import numpy as np
from common import generator_for, print_machine, print_table, simulate
from null_studies import KNOWN_FAULTS, sample_studies
from scipy import stats

from sklearn_mdd import MDDFeatureSetTest, MDDSelector

N_STUDIES, N_WORST = 280, 6
#: The most of its null runs in which a screen at 5% FDR may find anything.
MOST_FOUND = 0.075
#: How many times its level of 0.001 the gate may open: over all studies, and in one.
MOST_POOLED, MOST_IN_ONE = 1.2, 2.0
#: A run is excused by a warning with these words, which names why the result may be
#: false. No other warning counts.
EXCUSES = ("y is very skewed", "far more spread out")


def selector(study, X, y, design):
    screen = MDDSelector(study.test(alternative="adaptive"))
    return screen.fit(X, y, **design).results_["pvalue_adjusted"].min()


def sets(study, X, y, design, alternative):
    members = np.array_split(np.arange(X.shape[1]), np.clip(X.shape[1] // 10, 5, 40))
    test = study.test(alternative=alternative)
    screen = MDDFeatureSetTest(dict(enumerate(members)), test=test)
    return screen.fit(X, y, **design).results_["pvalue_adjusted"].min()


def gate(study, X, y, design):
    test = study.test(alternative="adaptive", scale="std", interactions="auto")
    return test.fit(X[:, :100], y, **design).pvalue_


#: What gives the smallest p-value that a user sees, and its brief and long runs.
USERS = {
    "selector": (selector, 80, 1_000),
    "default sets": (partial(sets, alternative="dense"), 80, 1_000),
    "adaptive sets": (partial(sets, alternative="adaptive"), 60, 1_000),
    "gate": (gate, 200, 6_000),
}


def run(study, user, n_runs, seed="brief"):
    """Return each run's smallest p-value, and whether a warning excuses it."""
    rng, found = generator_for(study, user, seed), []
    for _ in range(n_runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            pvalue = USERS[user][0](study, *study.draw(rng))
        is_excused = any(words in str(w.message) for w in caught for words in EXCUSES)
        found.append((pvalue, is_excused))
    return np.transpose(found)


def unexcused(runs):
    """Return the p-values of some runs, with 1 wherever the user was warned."""
    return np.maximum(*runs)


def exceeds(pvalues, level, most):
    """Tell whether more than the share `most` is below `level`, beyond chance."""
    return stats.binom.sf(np.sum(pvalues <= level) - 1, len(pvalues), most) < 0.01


def badness(user, runs):
    """Rank brief runs. Too few reach 0.001, so for the gate all small ones count."""
    pvalues = unexcused(runs)
    if user == "gate":
        return np.mean(np.log(0.02 / np.clip(pvalues, 1e-4, 0.02)))
    return np.mean(pvalues <= 0.05)


def figures(user, runs):
    """Return the cells of a table's row."""
    pvalues = unexcused(runs)
    far = f"{np.mean(pvalues <= 0.001) / 0.001:.2f}" if user == "gate" else ""
    rate, warned = np.mean(pvalues <= 0.05), runs[1].mean()
    return f"{len(pvalues):,}", f"{rate:.1%}", far, f"{warned:.1%}"


def is_faulty(user, runs, most=MOST_IN_ONE):
    pvalues = unexcused(runs)
    is_far_off = user == "gate" and exceeds(pvalues, 0.001, most * 0.001)
    return is_far_off or exceeds(pvalues, 0.05, MOST_FOUND)


def audit(n_studies):
    """Print the tables, and return the names of the rows that fail."""
    studies, faults = sample_studies(n_studies), []
    header = ["runs", "found at 0.05", "at 0.001, over the level", "warned"]
    pooled, long = [], []
    for user, (_, n_runs, _) in USERS.items():
        brief = simulate(run, [(study, user, n_runs) for study in studies], user)
        pooled.append((user, *figures(user, np.hstack(brief))))
        faults += [f"{user}, pooled"] * is_faulty(user, np.hstack(brief), MOST_POOLED)
        worst = np.argsort([-badness(user, runs) for runs in brief], kind="stable")
        long += [(studies[i], user) for i in worst[:N_WORST]]
    print_table([f"all {n_studies} studies", *header], pooled)

    known = [(s, "gate" if s.n_features == 10 else "selector") for s in KNOWN_FAULTS]
    for title, cases in ("the worst studies", long), ("earlier faults", known):
        tasks = [(study, user, USERS[user][2], "long") for study, user in cases]
        rows = []
        for (study, user), runs in zip(cases, simulate(run, tasks, title), strict=True):
            rows.append((study, user, *figures(user, runs)))
            faults += [f"{user}: {study}"] * is_faulty(user, runs)
        print_table([title, "user", *header], rows)
    return faults


if __name__ == "__main__":
    print_machine()
    if faults := audit(int(sys.argv[1]) if sys.argv[1:] else N_STUDIES):
        sys.exit("Above the limit:\n" + "\n".join(faults))
