"""The audit of levels: how often users meet a false discovery, over many null studies.

Every study in a seeded sample is run briefly, and the tenth that look worst get three
times as many runs again. The very worst, and those in which a release failed, are then
run at length on fresh data, which tells a fault from chance. The script exits with an
error if any figure is above its limit by more than chance.

Sections: unweighted, weighted, batched, series.
"""

import sys
import warnings
from functools import partial

import null_series
import numpy as np
from common import generator_for, print_table, run_sections, simulate
from null_studies import (
    BATCHED_DESIGNS,
    KNOWN_BATCHED_FAULTS,
    KNOWN_FAULTS,
    KNOWN_WEIGHTED_FAULTS,
    sample_studies,
    sample_weighted_studies,
)
from scipy import stats
from sklearn.utils import _safe_indexing

from sklearn_mdd import MDDFeatureSetTest, MDDGrangerTest, MDDSelector

N_STUDIES, N_WEIGHTED, N_BATCHED = 210, 48, 30
#: The most of its null runs in which a screen at 5% FDR may find anything.
MOST_FOUND = 0.075
#: The runs of each null for time series, and the most that may be rejected.
SERIES_RUNS, MOST_IN_SERIES = 500, 0.08
#: How many times its level of 0.001 the gate may open: over all studies, and in one.
MOST_POOLED, MOST_IN_ONE = 1.2, 2.0
#: Where the data feign an effect, no test can keep that. This limit only catches a
#: change for the worse.
MOST_IF_FEIGNED = 10.0
#: At 5%, a run is excused by a warning with these words, which names why the result
#: may be false. No other warning counts, and none counts at 0.001.
EXCUSES = ("y is very skewed", "far more spread out", "effective number of")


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
    return test.fit(_safe_indexing(X, slice(100), axis=1), y, **design).pvalue_


#: What gives the smallest p-value that a user sees, and its brief and long runs.
USERS = {
    "selector": (selector, 20, 500),
    "default sets": (partial(sets, alternative="dense"), 16, 500),
    "adaptive sets": (partial(sets, alternative="adaptive"), 10, 400),
    "gate": (gate, 45, 4_000),
}


def run(study, user, n_runs, seed="brief"):
    rng = generator_for(study, user, seed)
    return repeat(lambda: USERS[user][0](study, *study.draw(rng)), n_runs, EXCUSES)


def run_series(name, n_runs, seed=0):
    rng, draw = generator_for(name, seed), null_series.NULLS[name]
    fit = MDDGrangerTest().fit
    return repeat(lambda: fit(*draw(rng)).pvalue_, n_runs, null_series.EXCUSES)


def repeat(draw_pvalue, n_runs, excuses):
    """Return each run's smallest p-value, and whether a warning excuses it."""
    found = []
    for _ in range(n_runs):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                pvalue = draw_pvalue()
            except ValueError as error:  # a refusal is no discovery
                if "Trim the largest weights" not in str(error):
                    raise
                pvalue = 1.0
        is_excused = any(words in str(w.message) for w in caught for words in excuses)
        found.append((pvalue, is_excused))
    return np.transpose(found)


def unexcused(runs):
    """Return the p-values of some runs, with 1 wherever the user was warned."""
    return np.maximum(*runs)


def exceeds(pvalues, level, most):
    """Tell whether more than the share `most` is below `level`, beyond chance."""
    count = np.sum(pvalues <= level)
    return bool(stats.binom.sf(count - 1, len(pvalues), most) < 0.01)


def badness(user, runs):
    """Rank brief runs. Too few reach 0.001, so for the gate all small ones count."""
    if user == "gate":
        return np.mean(np.log(0.02 / np.clip(runs[0], 1e-4, 0.02)))
    return np.mean(unexcused(runs) <= 0.05)


def figures(user, runs):
    """Return the cells of a table's row."""
    pvalues = runs[0]
    far = f"{np.mean(pvalues <= 0.001) / 0.001:.2f}" if user == "gate" else ""
    rates = (f"{np.mean(own <= 0.05):.1%}" for own in (pvalues, unexcused(runs)))
    return f"{len(pvalues):,}", *rates, far


def is_faulty(user, runs, most=MOST_IN_ONE):
    is_far_off = user == "gate" and exceeds(runs[0], 0.001, most * 0.001)
    return is_far_off or exceeds(unexcused(runs), 0.05, MOST_FOUND)


def worst_of(studies, user, brief):
    """Run the tenth that look worst some more, and return the worst of those."""
    order = np.argsort([-badness(user, runs) for runs in brief], kind="stable")
    suspects = order[: len(studies) // 10]
    tasks = [(studies[i], user, 3 * USERS[user][1], "again") for i in suspects]
    again = zip(suspects, simulate(run, tasks, f"{user}, again"), strict=True)
    scores = {i: badness(user, np.hstack([brief[i], runs])) for i, runs in again}
    return studies[max(scores, key=scores.get)]


def run_at_length(study, user):
    """Return the tasks of a long run, in parts that the cores can share."""
    # The gate's higher limit for a feigned effect shows in fewer runs.
    n_parts = 2 if user == "gate" and study.feigns_an_effect() else 4
    return [(study, user, USERS[user][2] // 4, i) for i in range(n_parts)]


def audit(studies, known_faults=()):
    """Print the tables, and return the names of the rows that fail."""
    faults, pooled, worst = [], [], []
    header = ["runs", "found at 0.05", "without a warning", "at 0.001, over the level"]
    hiding = np.array([study.hides_units() for study in studies])
    for user, (_, n_runs, _) in USERS.items():
        brief = np.array(simulate(run, [(s, user, n_runs) for s in studies], user))
        for hides in np.unique(hiding).tolist():
            own = np.hstack(brief[hiding == hides])
            title = user + ", heavy units rare" * hides
            pooled.append((title, *figures(user, own)))
            most = MOST_IN_ONE if hides else MOST_POOLED
            faults += [f"{title}, pooled"] * is_faulty(user, own, most)
        worst.append((worst_of(studies, user, brief), user))
    print_table([f"all {len(studies)} studies", *header], pooled)

    for title, cases in ("the worst studies", worst), ("known faults", known_faults):
        if not cases:
            continue
        tasks = [task for case in cases for task in run_at_length(*case)]
        parts, rows = iter(simulate(run, tasks, title)), []
        for study, user in cases:
            runs = np.hstack([next(parts) for _ in run_at_length(study, user)])
            rows.append((study, user, *figures(user, runs)))
            most = MOST_IF_FEIGNED if study.feigns_an_effect() else MOST_IN_ONE
            faults += [f"{user}: {study}"] * is_faulty(user, runs, most)
        print_table([title, "user", *header], rows)
    return faults


def audit_series():
    """Do the same for the time series test."""
    names = list(null_series.NULLS)
    runs = simulate(run_series, [(name, SERIES_RUNS) for name in names], "series")
    rows = [
        (name, *figures("", own)[:3]) for name, own in zip(names, runs, strict=True)
    ]
    print_table(["time series", "runs", "found at 0.05", "without a warning"], rows)
    is_above = [exceeds(unexcused(own), 0.05, MOST_IN_SERIES) for own in runs]
    return list(np.compress(is_above, names))


if __name__ == "__main__":
    faults = []

    def unweighted():
        faults.extend(audit(sample_studies(N_STUDIES), KNOWN_FAULTS))

    def weighted():
        faults.extend(audit(sample_weighted_studies(N_WEIGHTED), KNOWN_WEIGHTED_FAULTS))

    def batched():
        studies = sample_studies(N_BATCHED, BATCHED_DESIGNS)
        faults.extend(audit(studies, KNOWN_BATCHED_FAULTS))

    def series():
        faults.extend(audit_series())

    run_sections([unweighted, weighted, batched, series])
    if faults:
        sys.exit("Above the limit:\n" + "\n".join(faults))
