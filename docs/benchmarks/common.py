"""What the scripts in this folder share."""

import os
import platform
from importlib.metadata import version
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

IMAGES = Path(__file__).parents[1] / "images"


def print_machine(*packages):
    names = ["numpy", "scipy", "scikit-learn", *packages]
    versions = ", ".join(f"{name} {version(name)}" for name in names)
    machine = f"{os.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {versions}\n")


def print_table(header, rows):
    """Print rows as Markdown, each as soon as it is ready."""
    print("|", " | ".join(header), "|")
    print("|", " | ".join("---" for _ in header), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def simulate(function, tasks, description):
    """Return `function(*task)` for each task, on all cores and with a progress bar."""
    parallel = Parallel(n_jobs=-1, return_as="generator")
    results = parallel(delayed(function)(*task) for task in tasks)
    return list(tqdm(results, description, total=len(tasks), mininterval=1))
