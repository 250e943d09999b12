"""Run tiles of work on threads, with results that do not depend on how many."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

# Finding the loaded BLAS libraries takes longer than a small fit.
_controller = cache(ThreadpoolController)


def share_blas(n_threads: int) -> AbstractContextManager[Any]:
    """Hold BLAS to one thread while several threads of ours are calling it."""
    if n_threads == 1:
        return nullcontext()
    return _controller().limit(limits=1, user_api="blas")


def thread_map(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_threads: int
) -> Iterator[Result]:
    """Yield ``function(task)`` for every task, in order.

    The fixed order keeps sums the same to the last bit. Only a few tasks are
    ever ahead of the consumer, which bounds memory and the wait after Ctrl-C;
    joblib does not hold its workers back in that way.
    """
    n_threads = min(n_threads, len(tasks))
    if n_threads <= 1:
        yield from map(function, tasks)
        return
    with share_blas(n_threads), ThreadPoolExecutor(n_threads) as pool:
        running: deque[Future[Result]] = deque()
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > n_threads + 1:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
