import os

import matplotlib.pyplot as plt
import pytest

plt.switch_backend("agg")


def pytest_configure():
    # Parallel workers start after this. With threads of their own they would spend
    # most of their time waiting for each other.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def numpy_path(monkeypatch):
    """Keep to NumPy whatever is installed; test_compiled.py tries the kernels."""
    monkeypatch.setattr("sklearn_mdd._engine.compiled.LEAST_VALUES", float("inf"))
