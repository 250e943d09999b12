import matplotlib.pyplot as plt
import pytest

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def numpy_path(monkeypatch):
    """Keep to NumPy whatever is installed; test_compiled.py tries the kernels."""
    monkeypatch.setattr("sklearn_mdd._engine.compiled.LEAST_VALUES", float("inf"))
