"""Run tiles of work on threads, with results that do not depend on how many."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from threading import Lock, local
from typing import Any, ParamSpec, TypeVar
from weakref import WeakSet

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")
Arguments = ParamSpec("Arguments")

# Finding the loaded BLAS libraries takes longer than a small fit.
_controller = cache(ThreadpoolController)
_blas_is_limited = Lock()
_this_thread = local()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, as while several threads of ours are calling it.

    The limit is usually the whole process's. A fit that starts under another's
    leaves it alone: it would take one thread for the original, and restore that.
    """
    with ExitStack() as undo:
        if _blas_is_limited.acquire(blocking=False):
            undo.callback(_blas_is_limited.release)
            undo.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield


def thread_map(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    n_threads: int,
    *,
    ahead: int = 1,
) -> Generator[Result, None, None]:
    """Return a generator of ``function(task)`` for every task, in order.

    The fixed order keeps sums the same to the last bit. The threads run at most
    ``n_threads + ahead`` tasks ahead of the consumer, which bounds memory; joblib
    does not hold its workers back in that way. After an error or Ctrl-C, the
    running tasks finish and no other starts.
    """
    if (n_threads := min(n_threads, len(tasks))) <= 1:
        return (function(task) for task in tasks)
    _open_maps().add(results := _on_threads(function, tasks, n_threads, ahead))
    return results


def stopping_threads(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Have a public call close the maps that an error or Ctrl-C leaves half read.

    A notebook keeps the traceback, and with it their threads and their hold on BLAS.
    """

    @wraps(call)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return call(*args, **kwargs)
        except BaseException:
            for results in list(_open_maps()):
                results.close()
            raise

    return wrapper


def _open_maps() -> WeakSet[Generator[Any, None, None]]:
    return vars(_this_thread).setdefault("maps", WeakSet())


def _on_threads(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    n_threads: int,
    ahead: int,
) -> Generator[Result, None, None]:
    with serial_blas():
        pool = ThreadPoolExecutor(n_threads)
        pending: deque[Future[Result]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(function, task))
                if len(pending) > n_threads + ahead:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
