"""Test many column sets in parallel batches, on any joblib backend."""

import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from multiprocessing.dummy import DummyProcess
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from ._engine.arrays import Floats, Indices, chunks
from ._engine.features import ColumnSets
from ._engine.run import Problem, run_test, sets_per_batch
from ._engine.threads import share_blas


def run_batches(
    problem: Problem, sets: Sequence[Indices], n_jobs: int | None, verbose: bool
) -> Floats:
    """Return the statistics and the p-values of `sets`, as (2, n_sets).

    The batches do not depend on `n_jobs`, so neither do the results. Each is a
    short task, which is what lets Ctrl-C through.
    """
    batches = chunks(len(sets), sets_per_batch(problem))
    tasks = (delayed(_run_batch)(problem, ColumnSets.of(*sets[b])) for b in batches)
    results = np.empty((2, len(sets)))
    steps = _with_progress(batches, len(sets)) if verbose else batches
    with (
        share_blas(effective_n_jobs(n_jobs)),
        closing(_in_parallel(tasks, n_jobs)) as done,
    ):
        for batch, result in zip(steps, done, strict=True):
            results[:, batch] = result
    return results


def _run_batch(problem: Problem, sets: ColumnSets) -> tuple[Floats, Floats]:
    outcome = run_test(problem, sets)
    return outcome.statistic, outcome.pvalue


def _in_parallel(
    tasks: Iterable[Any], n_jobs: int | None
) -> Generator[Any, None, None]:
    # Threads share X and start at once, and the heavy steps release the GIL.
    try:
        parallel = Parallel(n_jobs, prefer="threads", return_as="generator")
    except ValueError:  # the "multiprocessing" backend can only return a list
        parallel = Parallel(n_jobs)
    others = set(threading.enumerate())
    try:
        yield from parallel(tasks)
    finally:
        # After Ctrl-C joblib abandons its threads, and one that is still inside
        # SciPy when Python exits aborts the process. Let each finish its batch.
        for thread in set(threading.enumerate()) - others:
            if isinstance(thread, DummyProcess):
                thread.join(timeout=2)


def _with_progress(batches: list[slice], n_sets: int) -> Iterator[slice]:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "verbose=True needs tqdm for its progress bar. Install it with "
            "`pip install tqdm`, or set verbose=False."
        ) from error
    with tqdm(total=n_sets, desc="Testing feature sets", unit="set") as bar:
        for batch in batches:
            yield batch
            bar.update(batch.stop - batch.start)
