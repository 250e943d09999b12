"""Map a function over batches of work, on threads or on any joblib backend."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .._engine.arrays import chunks
from .._engine.threads import thread_map
from .._input.parameters import count_threads
from .._messages import progress_bar

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


def map_batches(
    function: Callable[[Shared, Sequence[Item]], Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    batch_size: int,
    n_jobs: int | None,
    progress: str | None = None,
    on_threads: bool = False,
) -> list[Result]:
    """Return ``function(shared, batch)`` for consecutive batches of `items`.

    The batches do not depend on `n_jobs`, so neither do the results. Each is a
    short task, which is what lets Ctrl-C through. `progress` is the title of a bar
    that counts the items, if one is wanted. `on_threads` overrules joblib's backend.
    """
    batches = [items[part] for part in chunks(len(items), batch_size)]
    with (
        progress_bar(progress, len(items)) as advance,
        closing(
            _run(partial(function, shared), batches, n_jobs, on_threads)
        ) as results,
    ):
        done = []
        for batch, result in zip(batches, results, strict=True):
            done.append(result)
            advance(len(batch))
        return done


def _run(
    task: Callable[[Any], Result],
    batches: list[Any],
    n_jobs: int | None,
    on_threads: bool,
) -> Generator[Result, None, None]:
    # Threads share X and start at once, and the heavy steps release the GIL. They
    # are our own, because joblib abandons its threads after Ctrl-C, and one that is
    # still inside SciPy when Python exits aborts the process.
    backend, _ = get_active_backend(prefer="threads")
    if on_threads or getattr(backend, "uses_threads", False):
        n_threads = backend.effective_n_jobs(count_threads(n_jobs))
        # Results are small, so a slow batch need not hold up those behind it.
        yield from thread_map(task, batches, n_threads, ahead=len(batches))
    else:
        return_as = "generator" if backend.supports_return_generator else "list"
        parcel = _Parcel(task)
        yield from Parallel(n_jobs, return_as=return_as)(
            delayed(_Parcel.run)(parcel, batch) for batch in batches
        )


class _Parcel:
    """A task with its shared data, which Dask is to send to the cluster only once.

    joblib does that for an argument whose ``sys.getsizeof`` is over a kilobyte, and
    sends any other again with each batch. An object's own size leaves out the
    arrays that it holds, so the parcel declares one.
    """

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self.task = task

    def run(self, batch: Any) -> Any:
        return self.task(batch)

    def __sizeof__(self) -> int:
        return 2**20
