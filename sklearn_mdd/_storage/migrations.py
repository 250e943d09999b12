"""Rewrite the state of an estimator from each released format to the next."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from .names import PACKAGE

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


def restore_old_paths(public: Mapping[str, Any]) -> None:
    """Fill in each path of format 1 that no longer exists.

    Pickle looks a name up before any of our code sees the data. It finds the `public`
    object of that name, or else a bare namespace, whose fields the upgrade reads.
    """
    for module, names in _FORMAT_1_NAMES.items():
        path = f"{PACKAGE}.{module}"
        with suppress(ModuleNotFoundError):
            import_module(path)
        namespace = vars(sys.modules.setdefault(path, ModuleType(path)))
        for name in names:
            namespace.setdefault(name, public.get(name, SimpleNamespace))


def _from_format_1(state: dict[str, Any]) -> None:
    if "_report" in state:
        state["_report"] = _flatten_report(state["_report"])
    if "pvalue_" in state:
        state["top_pairs_"] = None
    if fitted := sorted(state.keys() & _FORMAT_1_FITTED):
        state["_set_by_fit"] = fitted


def _flatten_report(old: Any) -> dict[str, Any]:
    shared = {
        "subject": old.subject,
        "response": "auto",
        "quantiles": None,
        "adjust": "spline",
        "alpha": float(old.alpha),
        "n_rows": old.n_rows,
        "n_cells": old.n_cells,
        "given": ["strata"] if old.n_cells > 1 else [],
        "design": "",
        "reading": "",
        "names": None,
        "importances": np.empty(0),
    }
    if "correction" in vars(old):
        unknown = dict.fromkeys(["upward", "correlations", "members", "mdd"])
        return shared | unknown | {"correction": old.correction}
    target, settings, outcome = map(vars, (old.target, old.settings, old.outcome))
    return shared | {
        "response": target["kind"],
        "quantiles": target["quantiles"],
        "names": None if old.labels is None else list(map(str, old.labels)),
        "importances": old.importances,
        "method": settings["method"],
        "alternative": settings["alternative"],
        "dense_pvalue": float(outcome["dense_pvalue"][0]),
        "null_mean": 0.0,
        "null_deviation": float(outcome["null_deviation"][0]),
        "null_skew": float(outcome["null_skew"][0]),
        "pairs": None,
        "pairs_decided": False,
    }


def _from_format_2(state: dict[str, Any]) -> None:
    if (report := state.get("_report")) is None:
        return
    report = state["_report"] = {
        "upward": None,
        "n_events": None,
        "effects": None,
    } | report
    if "pvalue_" in state:
        report |= {"decider": "pairs" * report.pop("pairs_decided"), "shapes": {}}
        state["feature_pvalues_"] = None
        state["_set_by_fit"] = sorted([*state["_set_by_fit"], "feature_pvalues_"])
        if report["alternative"] != "dense":
            state["feature_pvalues_"] = 10.0 ** -report["importances"]
            # Such a fit knows its effects only in the units of X and y.
            report["effects"] = state["mdd_"]


def _from_format_3(state: dict[str, Any]) -> None:
    report = state.get("_report", {})
    if "shapes" in report:  # of a test or a selector
        report["highest"] = {}
    if "decider" in report:  # of a test
        what = "U shapes or humps" if "folded" in report["decider"] else "effects"
        report["finding"] = f"weak {what} that add up; no feature stands out alone"
        report["heaviest"] = []
    if "members" in report:  # of a set test
        report["heaviest"] = {}
    if "strategy" in report:  # of a selector; the data are gone, so it is not known
        report["is_joint"] = False
        state["results_"]["highest"] = np.full(len(report["importances"]), None)


def _from_format_4(state: dict[str, Any]) -> None:
    if "decider" in (report := state.get("_report", {})):  # of a test
        report["by_pairs"] = report.pop("decider") == "pairs"
        report["copies"] = []
    if "given" in report:  # of any fit but a gate's
        report["is_weighted"] = False
    if "highest" in report:  # of a test or a selector
        report["sentences"] = report.pop("highest")
    if "strategy" in report:  # of a selector
        for key in ("explained", "y_low", "y_high", "shift"):
            state["results_"][key] = np.full(len(report["importances"]), np.nan)
    if "has_persistent" in report:  # of a time series test
        report["changed"] = []
    if "trials" in report:  # of a power analysis
        report["shift"] = None


#: Each works in place. The first reads format 1, of version 0.1.0.
UPGRADES = [_from_format_1, _from_format_2, _from_format_3, _from_format_4]
