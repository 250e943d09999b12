"""Which parameter goes to the test, to the model or to the fallback.

With metadata routing on, each part gets what it requests. Either way, the model
also gets what nobody claims, as it would without a gate.
"""

from collections.abc import Collection
from typing import Any, TypeAlias

from sklearn import config_context, get_config
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)
from sklearn.utils.validation import has_fit_parameter

from .._independence.base import DESIGN_REQUESTS
from .._messages import warn
from .._nesting import accepts, last_step, leaves, routing_enabled

_PREDICTIONS = ("predict", "predict_proba", "predict_log_proba", "decision_function")

Params = dict[str, Any]
Requests: TypeAlias = MetadataRequest | MetadataRouter


def requests_of(model: Any) -> Requests:
    """Return a copy of a model's requests, even if it does not support routing."""
    try:
        if hasattr(model, "get_metadata_routing") or not hasattr(model, "fit"):
            return get_routing_for_object(model)
    except NotImplementedError:
        pass
    unset = MetadataRequest(owner=type(model).__name__)
    if has_fit_parameter(model, "sample_weight"):
        unset.fit.add_request(param="sample_weight", alias=None)
    return unset


def stated_requests(fallback: Any) -> Requests:
    """Return the requests that the user has set.

    From scikit-learn 1.10 its models ask for weights of their own accord, which would
    give a fallback those that the estimator declines.
    """
    setting = get_config().keys() & {"enable_metadata_auto_requests"}
    with config_context(**dict.fromkeys(setting, False)):
        return requests_of(fallback)


def build_router(
    owner: str, own: MetadataRequest, estimator: Any, test: Any, fallback: Any
) -> MetadataRouter:
    """Describe a gate whose own requests are `own`, which is changed."""
    asked = requests_of(test)
    for name in DESIGN_REQUESTS:
        # Unless the user has set the gate's request, the test's speaks for both.
        if own.fit.requests.get(name, True) is True:
            own.fit.add_request(param=name, alias=False)
        else:
            asked.fit.add_request(param=name, alias=False)
    # The gate scores in the estimator's stead, so it wants the same weights.
    inner = requests_of(last_step(estimator)[1])
    unset = own.score.requests.get("sample_weight") is None
    if unset and isinstance(inner, MetadataRequest):
        alias = inner.score.requests.get("sample_weight")
        own.score.add_request(param="sample_weight", alias=alias)
    router = MetadataRouter(owner=owner).add_self_request(own)
    _add(router, ("fit", *_PREDICTIONS), estimator=requests_of(estimator))
    return _add(router, ("fit",), test=asked, fallback=stated_requests(fallback))


def route_fit(
    own: Params, estimator: Any, test: Any, fallback: Any, given: Params
) -> tuple[Params, Params, Params]:
    """Return the parameters of the estimator, the test and the fallback.

    `own` holds the gate's fit requests. Weights that nobody requests are left out.
    """
    design = {k: v for k, v in given.items() if k in DESIGN_REQUESTS}
    others = without(given, [*design, "sample_weight"])
    if not routing_enabled():
        known = {k: v for k, v in others.items() if has_fit_parameter(fallback, k)}
        to_model = _for_inner_tests(estimator, design) | others
        return to_model, design, _for_inner_tests(fallback, design) | known

    offered = without(given, [name for name in design if own.get(name) is False])
    to_model, by_model = _claim(requests_of(estimator), "fit", given)
    to_test, by_test = _claim(requests_of(test), "fit", offered)
    to_fallback, by_fallback = _claim(stated_requests(fallback), "fit", given)
    claimed = by_model | by_test | by_fallback
    if unused := without(design, claimed):
        warn(
            f"Neither the gate's test nor its model requests {' or '.join(unused)}, "
            "so the test runs without. See set_fit_request, on the gate and its test."
        )
    return without(others, claimed) | to_model, to_test, to_fallback


def route_prediction(estimator: Any, method: str, given: Params) -> Params:
    """Return the options of a prediction, under the names that `estimator` uses."""
    if not (given and routing_enabled()):
        return given
    routed, claimed = _claim(requests_of(estimator), method, given)
    return without(given, claimed) | routed


def route(requests: Requests, method: str, params: Params) -> Params:
    """Return what a model requests of `params`, and what it has left unset."""
    router = _add(MetadataRouter(owner="the gate"), (method,), model=requests)
    try:
        return dict(router.route_params(caller=method, params=params).model[method])
    except UnsetMetadataPassedError as error:
        unset = error.unrequested_params
        return unset | route(requests, method, without(params, unset))


def check_names(model: Any, method: str, params: Params) -> None:
    """Refuse what `model` would, so that a shut gate hides no misspelt name."""
    if routing_enabled() and isinstance(model, Pipeline):
        process_routing(model, method, **params)
        return
    if params and routing_enabled():
        params = without(params, requests_of(model).consumes(method, params))
    for name in params:
        if not accepts(model, method, name):
            raise TypeError(
                f"{method}() got an unexpected keyword argument {name!r}: neither the "
                f"gate nor its {type(model).__name__} takes it."
            )


def without(params: Params, names: Collection[str]) -> Params:
    """Return the other parameters."""
    return {name: value for name, value in params.items() if name not in names}


def _claim(requests: Requests, method: str, given: Params) -> tuple[Params, set[str]]:
    """Return what a model requests under its own names, and the caller's names."""
    names = requests.consumes(method, given)
    return route(requests, method, {name: given[name] for name in names}), names


def _for_inner_tests(model: Any, design: Params) -> Params:
    """Address the design to the steps that request it, as routing would."""
    addressed = {}
    for prefix, step in leaves(model) if design else ():
        for name in requests_of(step).consumes("fit", design):
            if has_fit_parameter(step, name):
                addressed[prefix + name] = design[name]
            else:
                warn(
                    f"The test inside {type(step).__name__} is fitted without {name}, "
                    "which can only reach it through metadata routing. Call "
                    "sklearn.set_config(enable_metadata_routing=True)."
                )
    return addressed


def _add(router: Any, methods: tuple[str, ...], **parts: Requests) -> MetadataRouter:
    mapping = MethodMapping()
    for method in methods:
        mapping.add(caller=method, callee=method)
    return router.add(method_mapping=mapping, **parts)
