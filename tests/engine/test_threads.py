"""Threads and joblib backends: how many workers, what they are sent, how they stop."""

import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from sklearn import config_context
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_mdd import (
    MDDFeatureSetTest,
    MDDGrangerTest,
    MDDPowerAnalysis,
    MDDSelector,
    MDDSelectorCV,
    mdd_regression,
)
from sklearn_mdd._engine.threads import thread_map
from sklearn_mdd._input.parameters import count_threads
from sklearn_mdd._selection.batches import map_batches


@pytest.fixture(scope="module")
def cluster():
    # Even without a dashboard, the scheduler would ask for port 8787, and warn if
    # another cluster has it. Port 0 is any free one.
    ports = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=5, **ports) as cluster:
        yield cluster


@pytest.fixture
def dask(cluster):
    with Client(cluster), joblib.parallel_config(backend="dask"):
        yield


def test_threads_are_counted_as_joblib_counts_them():
    for n_jobs in (None, 1, 3, -1, -2, -1000):
        assert count_threads(n_jobs) == joblib.effective_n_jobs(n_jobs)
    with joblib.parallel_config(n_jobs=3):
        assert (count_threads(None), count_threads(2)) == (3, 2)


@pytest.mark.usefixtures("dask")
def test_the_size_of_a_cluster_is_not_a_number_of_local_threads():
    assert [count_threads(n) for n in (None, 2, -1)] == [1, 2, joblib.cpu_count()]


@pytest.mark.parametrize(
    ("config", "n_jobs", "expected"),
    [
        ({}, None, 1),
        ({}, 2, 2),
        ({"n_jobs": 2}, None, 2),
        ({"n_jobs": 2}, 1, 1),
        ({"backend": "threading", "n_jobs": 2}, None, 2),
        ({"backend": "sequential"}, 2, 1),
    ],
)
def test_batches_get_the_threads_asked_for(config, n_jobs, expected):
    def meet(barrier, batch):
        barrier.wait(timeout=30)
        return threading.get_ident()

    barrier = threading.Barrier(expected)
    with joblib.parallel_config(**config):
        threads = map_batches(meet, barrier, range(8), batch_size=1, n_jobs=n_jobs)
    assert len(set(threads)) == expected


def test_a_slow_batch_does_not_hold_up_the_rest():
    def first_waits_for_last(last_done, batch):
        if batch[0] == 19:
            last_done.set()
        return batch[0] > 0 or last_done.wait(timeout=30)

    event = threading.Event()
    assert all(
        map_batches(first_waits_for_last, event, range(20), batch_size=1, n_jobs=2)
    )


@pytest.mark.slow
@pytest.mark.usefixtures("dask")
def test_dask_is_sent_the_shared_data_once():
    class Data:
        def __reduce__(self):
            sent.append(self)
            return int, (100,)

    sent = []
    sums = map_batches(
        lambda start, batch: sum(batch, start),
        Data(),
        range(40),
        batch_size=2,
        n_jobs=2,
    )
    assert sums == list(range(101, 181, 4))
    assert len(sent) == 1


@pytest.mark.usefixtures("dask")
def test_dask_gives_the_same_results():
    X = np.random.default_rng(0).normal(size=(300, 9))
    screen = MDDFeatureSetTest({j: [j, j + 1] for j in range(1, 8)}, n_jobs=2)
    parallel = screen.fit(X, X[:, 0]).results_["pvalue"]
    with joblib.parallel_config(backend="sequential"):
        assert_allclose(parallel, screen.fit(X, X[:, 0]).results_["pvalue"], 1e-12)


@pytest.fixture
def ctrl_c():
    """Return a function that presses Ctrl-C, from any thread.

    Only the first press counts. The handler is our own, because Python ignores the
    signal if a shell starts it in the background.
    """
    if not hasattr(signal, "pthread_kill"):
        pytest.skip("needs POSIX signals")

    def interrupt(*_):
        signal.signal(signal.SIGINT, lambda *_: None)
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, interrupt)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_cuts_a_batch_short(ctrl_c):
    finished = []

    def interrupted(_, batch):
        if batch[0] == 2:
            ctrl_c()
        finished.append(batch[0])

    with pytest.raises(KeyboardInterrupt):
        map_batches(interrupted, None, range(300), batch_size=1, n_jobs=1)
    assert finished == [0, 1]


def test_ctrl_c_waits_for_the_running_batches_and_starts_no_more(ctrl_c, monkeypatch):
    started, finished = [], []
    both_busy = threading.Barrier(2)
    all_queued, stopping = threading.Event(), threading.Event()

    class Pool(ThreadPoolExecutor):
        """Signals each stage to the batches, so that nothing rests on timing."""

        def submit(self, task, batch):
            future = super().submit(task, batch)
            if batch[0] == 299:
                all_queued.set()
            return future

        def shutdown(self, wait=True, *, cancel_futures=False):
            super().shutdown(False, cancel_futures=cancel_futures)
            stopping.set()
            super().shutdown(wait)

    def interrupted(_, batch):
        started.append(batch[0])
        if batch[0] in (2, 3):
            both_busy.wait(timeout=30)
            all_queued.wait(timeout=30)
            for _ in range(300):  # a press just before a lock is taken wakes nothing
                ctrl_c()
                if stopping.wait(timeout=0.1):
                    break
        finished.append(batch[0])

    monkeypatch.setattr("sklearn_mdd._engine.threads.ThreadPoolExecutor", Pool)
    with pytest.raises(KeyboardInterrupt):
        map_batches(interrupted, None, range(300), batch_size=1, n_jobs=2)
    assert sorted(started) == sorted(finished) == [0, 1, 2, 3]


def blas_threads():
    return [i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"]


def test_blas_is_restored_after_fits_that_overlap():
    def on(thread, *call):
        return thread.submit(*call).result()

    first, second = (thread_map(abs, range(9), 2) for _ in range(2))
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        limits = on(a, threadpool_limits, 2, "blas")
        before = on(a, blas_threads)
        on(a, next, first)
        on(b, next, second)
        during = on(a, blas_threads)
        on(a, list, first)
        on(b, list, second)
        after = on(a, blas_threads)
        on(a, limits.__exit__, None, None, None)
    assert set(during) <= {1}
    assert after == before


@pytest.mark.parametrize("call", [MDDSelector().fit, mdd_regression])
def test_blas_is_restored_after_ctrl_c_while_the_traceback_is_kept(call, monkeypatch):
    def interrupt(*args, **kwargs):
        assert set(blas_threads()) <= {1}
        raise KeyboardInterrupt

    X = np.random.default_rng(0).normal(size=(50, 400))
    monkeypatch.setattr("sklearn_mdd._independence.fit._make_features", interrupt)
    with threadpool_limits(2, "blas"), config_context(working_memory=0.1):
        before = blas_threads()
        with pytest.raises(KeyboardInterrupt) as kept:
            call(zarr.array(X, chunks=(50, 10)), X[:, 0])
        assert kept.tb is not None
        assert blas_threads() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        MDDSelector(strategy="forward"),
        MDDSelectorCV(n_jobs=2),
        MDDGrangerTest(),
        MDDPowerAnalysis(n_simulations=24, random_state=0),
    ],
)
def test_a_fit_never_swaps_the_warning_filters(estimator, monkeypatch):
    """They belong to the process, so two threads could leave each other's behind."""
    X = np.random.default_rng(0).normal(size=(60, 4))
    y = X[:, :3].sum(axis=1)
    estimator.fit(X, y)  # any import may use them
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        estimator.fit(X, y)
