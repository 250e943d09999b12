"""Measure the fits of speed.py beside those of an earlier commit, the first argument.

Each version runs in a process of its own, and the two take turns on every fit. Name
sections after the commit to run only those.
"""

import io
import os
import subprocess
import sys
import tarfile
import timeit
import warnings
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import print_machine, print_table

ROOT = Path(__file__).parents[2]
SECTIONS = """tests growth features sets designs options guards cells crossover
sparse_input memory stores workers"""
#: A fit is repeated for about so many seconds, and its shortest time counts.
SECONDS, MOST_ROUNDS = 4, 9


def serve(sections):
    """Name each of speed.py's fits, and measure it for as long as the parent asks."""
    import speed

    peak_bytes = speed.peak_bytes

    def offer(name, work, unit="s"):
        print(f"{name}\t{unit}", flush=True)
        while input() == "again":
            if unit == "s":
                print(timeit.timeit(work, number=1), flush=True)
            else:
                print(peak_bytes(work) / 1e6, flush=True)

    def offer_both(name, beside, ours, theirs):
        offer(f"{name}; plain", speed.without_numba(ours))
        offer(f"{name}; `fast`", ours)

    def offer_each(*works):
        for work in works:
            offer(f"{section}, {next(numbers)}", work)
        return np.ones(len(works))

    def offer_peak(work):
        offer(f"{section}, {next(numbers)}", work, "MB")
        return 1

    warnings.simplefilter("ignore")
    speed.beside_peer = speed.beside_ourselves = offer_both
    speed.seconds, speed.peak_bytes = offer_each, offer_peak
    for section in sections:
        numbers = count(1)
        list(getattr(speed, section).__wrapped__())


def ask(worker, command):
    print(command, file=worker.stdin, flush=True)
    return worker.stdout.readline().strip()


def compare(folders, sections):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, __file__, "--serve", *sections]
    workers = [
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)
        for path in map(str, folders)
    ]
    names = [worker.stdout.readline().strip() for worker in workers]
    while names[0]:
        (name, unit), rounds = names[0].split("\t"), []
        while not rounds or (
            unit == "s" and np.sum(rounds) < SECONDS and len(rounds) < MOST_ROUNDS
        ):
            rounds.append([float(ask(worker, "again")) for worker in workers])
        ours, theirs = np.min(rounds, axis=0)
        yield name, f"{ours:.3g} {unit}", f"{ours / theirs:.2f}"
        names = [ask(worker, "next") for worker in workers]


if __name__ == "__main__" and sys.argv[1] == "--serve":
    serve(sys.argv[2:])
elif __name__ == "__main__":
    print_machine()
    command = ["git", "archive", sys.argv[1], "sklearn_mdd"]
    with (
        TemporaryDirectory() as folder,
        tarfile.open(
            fileobj=io.BytesIO(subprocess.check_output(command, cwd=ROOT))
        ) as tar,
    ):
        tar.extractall(folder, filter="data")
        rows = compare([ROOT, folder], sys.argv[2:] or SECTIONS.split())
        print_table(["work", "time or peak", f"over {sys.argv[1]}'s"], rows)
