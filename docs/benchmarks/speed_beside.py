"""Time the fits of speed.py beside those of an earlier commit, which is the argument.

Each version runs in a process of its own, and the two take turns on every fit.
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

from common import print_machine, print_table

ROOT = Path(__file__).parents[2]
SECTIONS = "tests growth features sets designs options guards cells crossover"
#: A fit is repeated for about so many seconds, and its shortest time counts.
SECONDS, MOST_ROUNDS = 4, 9


def serve():
    """Name each of speed.py's fits, and time it for as long as the parent asks."""
    import speed

    def offer(name, work):
        print(name, flush=True)
        while input() == "again":
            print(timeit.timeit(work, number=1), flush=True)

    def offer_both(name, beside, ours, theirs):
        offer(f"{name}; plain", speed.without_numba(ours))
        offer(f"{name}; `fast`", ours)

    def offer_each(*works):
        for work in works:
            offer(f"{section}, {next(numbers)}", work)
        return [1.0] * len(works)

    warnings.simplefilter("ignore")
    speed.beside_peer = speed.beside_ourselves = offer_both
    speed.seconds = offer_each
    for section in [*SECTIONS.split(), "sparse_input"]:
        numbers = count(1)
        list(getattr(speed, section).__wrapped__())


def ask(worker, command):
    print(command, file=worker.stdin, flush=True)
    return worker.stdout.readline().strip()


def compare(folders):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = [
        subprocess.Popen(
            [sys.executable, __file__], env=os.environ | {"PYTHONPATH": path}, **pipes
        )
        for path in map(str, folders)
    ]
    names = [worker.stdout.readline().strip() for worker in workers]
    while names[0]:
        rounds = []
        while sum(map(sum, rounds)) < SECONDS and len(rounds) < MOST_ROUNDS:
            rounds.append([float(ask(worker, "again")) for worker in workers])
        ours, theirs = map(min, zip(*rounds, strict=True))
        yield names[0], f"{ours:.2g} s", f"{ours / theirs:.2f}"
        names = [ask(worker, "next") for worker in workers]


if __name__ == "__main__" and not sys.argv[1:]:
    serve()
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
        print_table(["work", "time", f"over {sys.argv[1]}'s"], compare([ROOT, folder]))
