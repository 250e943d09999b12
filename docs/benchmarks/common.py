"""What the scripts in this folder share."""

import os
import platform
import sys
import zlib
from importlib.metadata import version
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

IMAGES = Path(__file__).parents[1] / "images"


def print_machine(*packages):
    names = ["numpy", "scipy", "scikit-learn", *packages]
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")


def run_sections(sections, *packages):
    """Call the functions named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No section {sorted(unknown)}; there are {list(by_name)}.")
    print_machine(*packages)
    for name in sys.argv[1:] or by_name:
        by_name[name]()


def print_table(header, rows):
    """Print rows as Markdown, each as soon as it is ready."""
    print("|", " | ".join(header), "|")
    print("|", " | ".join("---" for _ in header), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def generator_for(*name):
    """Return a generator whose seed follows from the name of a design alone."""
    return np.random.default_rng(zlib.crc32(" ".join(map(str, name)).encode()))


def rates_over_levels(pvalues, levels):
    """Format how often each level is met, as a multiple of the level."""
    return " / ".join(f"{np.mean(pvalues <= level) / level:.2f}" for level in levels)


def simulate(function, tasks, description):
    """Return `function(*task)` for each task, on all cores and with a progress bar."""
    parallel = Parallel(n_jobs=-1, return_as="generator")
    results = parallel(delayed(function)(*task) for task in tasks)
    return list(tqdm(results, description, total=len(tasks), mininterval=1))
