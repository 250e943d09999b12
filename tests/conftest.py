import os
import zlib

import matplotlib.pyplot as plt
import pytest
from switches import using_kernels, without_guards

plt.switch_backend("agg")


def pytest_configure():
    # Parallel workers start after this. With threads of their own they would spend
    # most of their time waiting for each other.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Leave three quarters of the cases of a `thinned` test to the slow run."""
    for item in items:
        if item.get_closest_marker("thinned") and zlib.crc32(item.name.encode()) % 4:
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def numpy_path():
    """Keep to NumPy whatever is installed; test_compiled.py tries the kernels."""
    with using_kernels(False):
        yield


@pytest.fixture
def unguarded():
    with without_guards():
        yield
