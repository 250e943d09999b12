"""What adjust="auto" costs beside "spline", on the same data: power, time and memory.

Name sections on the command line to run only those.
"""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from common import print_table, run_sections, simulate
from designs import Study, of_each_kind

BOTH = "spline", "auto"
N_RUNS = 400


def power_row(study):
    fits = (replace(study, adjust=adjust).fits(N_RUNS) for adjust in BOTH)
    return [f"{np.mean([fit.significant_ for fit in own]):.1%}" for own in fits]


def power():
    lines = Study(covariates=2, effect=0.45)
    ages = {"covariates": 0, "batches": "integers", "trend": True}
    studies = {
        "5 lines": lines,
        "5 lines, 5 covariates": replace(lines, covariates=5),
        "5 lines, 2 classes": replace(lines, y="classes", effect=0.8),
        "5 lines, survival": replace(lines, y="survival"),
        "5 lines, 25 clusters": replace(lines, clusters=25, effect=0.7),
        "5 lines, an integer covariate": replace(lines, **ages),
        "the same, 300 rows": replace(lines, n=300, effect=0.25, **ages),
    }
    rows = simulate(power_row, [(study,) for study in studies.values()], "power")
    header = [f"Power ({N_RUNS} runs)", '`"spline"`', '`"auto"`']
    print_table(header, ((name, *row) for name, row in zip(studies, rows, strict=True)))


def cost_row(study, n_runs):
    """Return the CPU time and the peak that a fit allocates, and their ratios."""
    rng, seconds, peaks = study.generator(), np.zeros(2), np.zeros(2)
    tests = [replace(study, adjust=adjust).make_test() for adjust in BOTH]
    for run in range(n_runs):
        X, y, design = study.draw(rng)
        for i, test in enumerate(tests):
            # Tracing slows small fits, so it takes a first one, which is not timed.
            if run == 0:
                tracemalloc.start()
            start = time.process_time()
            test.fit(X, y, **design)
            if run or n_runs == 1:
                seconds[i] += (time.process_time() - start) / max(n_runs - 1, 1)
            peaks[i] = peaks[i] or tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
    ratios = (f"{both[1] / both[0]:.2f}" for both in (seconds, peaks))
    return f"{seconds[0]:.3g} s, {peaks[0]:,.0f} MB", *ratios


def print_costs(n, n_runs, kinds=None):
    study = Study(n=n, p=20, covariates=3)
    cost_row(replace(study, n=min(n, 100_000)), 1)  # loads and compiles what it needs
    studies = of_each_kind("additive", study, kinds)
    studies |= of_each_kind("a product", replace(study, curve="first two"), kinds)
    header = [f"{n:,} x 20", '`"spline"`', "time, times that", "memory, times that"]
    print_table(header, ((name, *cost_row(s, n_runs)) for name, s in studies.items()))


def few_rows():
    print_costs(500, 41)


def many_rows():
    print_costs(1_000_000, 1, ["numbers", "2 classes"])


if __name__ == "__main__":
    run_sections([power, few_rows, many_rows])
