"""Contexts that switch a piece of the engine on or off, to check it or the rest."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib import import_module
from unittest import mock

import numpy as np
import pytest

from sklearn_mdd._engine import compiled
from sklearn_mdd._engine.parts import joining
from sklearn_mdd._engine.pvalues import laws
from sklearn_mdd._outputs.base import Output
from sklearn_mdd._outputs.classes import Classes
from sklearn_mdd._outputs.quantiles import Quantiles
from sklearn_mdd._outputs.survival import Survival
from sklearn_mdd._selection.search import Ranking


def using_kernels(at_all):
    """Run the compiled loops on an X of any size, or on none."""
    if at_all:
        pytest.importorskip("numba")
        import_module("sklearn_mdd._engine.kernels")
    return mock.patch.object(compiled, "LEAST_VALUES", 0 if at_all else float("inf"))


def without_guards():
    return mock.patch.object(laws, "guard_for", return_value=None)


@contextmanager
def without_model_moments():
    """Judge every y under covariates by the wild bootstrap's law."""
    with ExitStack() as stack:
        for kind in (Classes, Quantiles, Survival):
            stack.enter_context(mock.patch.object(kind, "moments", Output.moments))
        yield


def ranked_by_effect():
    """Return a context in which a selector knows nothing of what features explain."""
    usual = Ranking.of

    def of(fit, correction, alpha):
        found = usual(fit, correction, alpha)
        sizes = np.where(fit.problem.scan.varies(), found.effects, -np.inf)
        order = np.lexsort([-sizes, found.adjusted > alpha])
        return found._replace(order=order, explained=np.nan * found.explained)

    return mock.patch.object(Ranking, "of", of)


def only(name):
    """Return a context in which the adaptive test's p-values are those of one part.

    If that part has no p-value for each feature, those are the given view's.
    """
    parts = {part.name: part for part in joining.PARTS}
    kept = [replace(parts[name], in_test=(1, 1, 1))]
    if not any(parts[name].in_feature):
        kept.append(replace(parts["given each"], in_test=(0, 0, 0)))
    return mock.patch.object(joining, "PARTS", kept)
