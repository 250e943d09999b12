"""What a fitted estimator stores, and how the pickles of older versions are read.

A pickle holds plain data (builtins, NumPy arrays, other estimators) and a format
number, and names public paths only. Private code is therefore free to move. An
estimator takes part with a mixin and a decorator::

    class Estimator(StorageMixin, BaseEstimator):
        @fresh_fit
        def fit(self, X, y): ...

After a release, any change to what is stored takes a new `FORMAT` and an upgrade.
"""

import functools
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any, TypeVar, cast

import numpy as np

from ._record import Record, SetRecord, TestRecord

#: Version 0.1.0 wrote no number; its format is 1.
FORMAT = 2

#: What pickles of format 1 name, by module.
_FORMAT_1_NAMES = {
    "_engine.run": ["Outcome", "Settings"],
    "_feature_sets": ["MDDFeatureSetTest"],
    "_gated": ["GatedClassifier", "GatedRegressor"],
    "_independence": ["MDDIndependenceTest", "MDDQuantileTest"],
    "_input.gmt": ["read_gmt"],
    "_input.response": ["Target"],
    "_messages": ["NoSignalError", "NoSignalWarning"],
    "_report": ["Report", "SetReport"],
    "_scores": ["mdc", "mdd", "mdd_classif", "mdd_regression"],
}

#: What a fit stored in format 1.
_FORMAT_1_FITTED = {
    *("n_features_in_", "feature_names_in_", "_report"),
    *("statistic_", "pvalue_", "significant_", "mdd_", "null_distribution_"),
    "top_pairs_",  # added by the upgrade
    *("results_", "skipped_", "_support"),
    *("test_", "passed_", "estimator_"),
}

_Fit = TypeVar("_Fit", bound=Callable[..., Any])


class StorageMixin:
    """Number an estimator's pickles, and upgrade those of older versions.

    It goes before ``BaseEstimator`` among the bases. A parameter that a pickle
    lacks gets its default, so a new parameter needs no upgrade.
    """

    def __getstate__(self) -> dict[str, Any]:
        return cast(dict[str, Any], super().__getstate__()) | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _defaults(type(self)) | state
        found = state.pop("_format", 1)
        if found > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved by a newer sklearn-mdd, in "
                f"format {found}; this version reads formats up to {FORMAT}. Upgrade "
                "sklearn-mdd, or fit the model again."
            )
        if found == 1:
            _upgrade_format_1(state)
        vars(self).update(state)


def fresh_fit(fit: _Fit) -> _Fit:
    """Decorate ``fit`` so that an estimator never holds parts of two fits.

    Whatever the last fit stored is dropped first, and a fit that fails leaves the
    estimator unfitted. Attributes that were set from outside ``fit`` stay.
    """

    @functools.wraps(fit)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        _forget(self, vars(self).pop("_set_by_fit", []))
        before = set(vars(self))
        try:
            result = fit(self, *args, **kwargs)
        except BaseException:
            _forget(self, vars(self).keys() - before)
            raise
        self._set_by_fit = sorted(vars(self).keys() - before)
        return result

    return cast(_Fit, wrapper)


def register_names(public: Mapping[str, Any]) -> None:
    """Have pickles name the `public` objects by their public path, and find old ones.

    Pickle looks a name up before any of our code sees the data. So each path of
    format 1 that no longer exists is filled in: with the public object of that name,
    or else with a bare namespace, from which the upgrade reads the fields.
    """
    for item in public.values():
        if not inspect.ismodule(item):
            item.__module__ = __package__
    for module, names in _FORMAT_1_NAMES.items():
        path = f"{__package__}.{module}"
        with suppress(ModuleNotFoundError):
            import_module(path)
        namespace = vars(sys.modules.setdefault(path, ModuleType(path)))
        for name in names:
            namespace.setdefault(name, public.get(name, SimpleNamespace))


def _forget(estimator: Any, names: Iterable[str]) -> None:
    for name in names:
        vars(estimator).pop(name, None)


def _defaults(cls: type[Any]) -> dict[str, Any]:
    """Return the parameters' defaults, also those that a user's subclass hides."""
    return {
        name: parameter.default
        for base in reversed(cls.__mro__)
        if base.__module__.partition(".")[0] == __package__
        for name, parameter in inspect.signature(base).parameters.items()
        if parameter.default is not parameter.empty
    }


def _upgrade_format_1(state: dict[str, Any]) -> None:
    """Rewrite in place the state of any estimator of version 0.1.0."""
    if "_report" in state:
        state["_report"] = _upgrade_report(state["_report"])
    if "pvalue_" in state:
        state["top_pairs_"] = None
    if fitted := sorted(state.keys() & _FORMAT_1_FITTED):
        state["_set_by_fit"] = fitted


def _upgrade_report(old: Any) -> TestRecord | SetRecord:
    """Flatten a report of format 1.

    A key that the records gain is given here the value that such a fit implies.
    """
    shared = Record(
        subject=old.subject,
        response="auto",
        quantiles=None,
        adjust="spline",
        alpha=float(old.alpha),
        n_rows=old.n_rows,
        n_cells=old.n_cells,
        given=["strata"] if old.n_cells > 1 else [],
        design="",
        reading="",
        names=None,
        importances=np.empty(0),
    )
    if "correction" in vars(old):
        return SetRecord(
            **shared,
            correction=old.correction,
            upward=None,
            correlations=None,
            members=None,
            mdd=None,
        )
    target, settings, outcome = map(vars, (old.target, old.settings, old.outcome))
    shared["response"], shared["quantiles"] = target["kind"], target["quantiles"]
    shared["names"] = None if old.labels is None else list(map(str, old.labels))
    shared["importances"] = old.importances
    return TestRecord(
        **shared,
        method=settings["method"],
        alternative=settings["alternative"],
        dense_pvalue=float(outcome["dense_pvalue"][0]),
        null_mean=0.0,
        null_deviation=float(outcome["null_deviation"][0]),
        null_skew=float(outcome["null_skew"][0]),
        pairs=None,
        pairs_decided=False,
    )
