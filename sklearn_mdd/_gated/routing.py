"""Which parameter goes to the test, to the model or to the fallback.

With metadata routing on, each part gets what it requests. Either way, the model
also gets what nobody claims, as it would without a gate.
"""

from typing import Any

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

from .._input.study.design import Given
from .._messages import warn
from .nesting import accepts, last_step, leaves, routing_enabled

#: The arguments of ``fit`` that describe the study. They always travel together.
DESIGN = Given._fields

_PREDICTIONS = ("predict", "predict_proba", "predict_log_proba", "decision_function")

Params = dict[str, Any]


def requests_of(model: Any) -> MetadataRequest | MetadataRouter:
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


def stated_requests(fallback: Any) -> MetadataRequest | MetadataRouter:
    """Return the requests that the user has set.

    From scikit-learn 1.10 its models ask for weights of their own accord, which would
    give a fallback those that the estimator declines.
    """
    setting = get_config().keys() & {"enable_metadata_auto_requests"}
    with config_context(**dict.fromkeys(setting, False)):
        return requests_of(fallback)


def consumes(model: Any, name: str) -> bool:
    """Tell whether `model`, or a part of it, requests `name` for its fit."""
    return bool(requests_of(model).consumes("fit", [name]))


def build_router(
    owner: str, own: MetadataRequest, estimator: Any, test: Any, fallback: Any
) -> MetadataRouter:
    """Describe a gate whose own requests are `own`, which is changed."""
    asked = requests_of(test)
    for name in DESIGN:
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
    return (
        MetadataRouter(owner=owner)
        .add_self_request(own)
        .add(
            estimator=requests_of(estimator),
            method_mapping=_mapping("fit", *_PREDICTIONS),
        )
        .add(
            test=asked,
            fallback=stated_requests(fallback),
            method_mapping=_mapping("fit"),
        )
    )


def route_fit(
    own: Params, estimator: Any, test: Any, fallback: Any, given: Params
) -> tuple[Params, Params, Params]:
    """Return the parameters of the estimator, the test and the fallback.

    `own` holds the gate's fit requests. Weights that nobody requests are left out.
    """
    design = {name: given[name] for name in DESIGN if name in given}
    others = {k: v for k, v in given.items() if k not in (*DESIGN, "sample_weight")}
    if not routing_enabled():
        return (
            _for_inner_tests(estimator, design) | others,
            design,
            _for_inner_tests(fallback, design)
            | {k: v for k, v in others.items() if has_fit_parameter(fallback, k)},
        )

    declined = [name for name in DESIGN if own.get(name) is False]
    offers = [
        (estimator, given),
        (test, {k: v for k, v in given.items() if k not in declined}),
        (
            fallback,
            {k: given[k] for k in stated_requests(fallback).consumes("fit", given)},
        ),
    ]
    claims = [_claim(part, "fit", offer) for part, offer in offers]
    claimed = {name for claim in claims for name in claim}
    if unused := [name for name in design if name not in claimed]:
        warn(
            f"Neither the gate's test nor its model requests {' or '.join(unused)}, "
            "so the test runs without. See set_fit_request, on the gate and its test."
        )
    to_model, to_test, to_fallback = (
        route(part, "fit", claim)
        for (part, _), claim in zip(offers, claims, strict=True)
    )
    unclaimed = {k: v for k, v in others.items() if k not in claimed}
    return unclaimed | to_model, to_test, to_fallback


def route_prediction(estimator: Any, method: str, given: Params) -> Params:
    """Return the options of a prediction, under the names that `estimator` uses."""
    if not (given and routing_enabled()):
        return given
    claim = _claim(estimator, method, given)
    unclaimed = {k: v for k, v in given.items() if k not in claim}
    return unclaimed | route(estimator, method, claim)


def route(model: Any, method: str, params: Params) -> Params:
    """Return what `model` requests of `params`, and what it has left unset."""
    router = MetadataRouter(owner="the gate").add(
        model=requests_of(model), method_mapping=_mapping(method)
    )
    try:
        return dict(router.route_params(caller=method, params=params).model[method])
    except UnsetMetadataPassedError as error:
        unset = error.unrequested_params
        rest = {k: v for k, v in params.items() if k not in unset}
        return unset | route(model, method, rest)


def check_names(model: Any, method: str, params: Params) -> None:
    """Refuse what `model` would, so that a shut gate hides no misspelt name."""
    if routing_enabled() and isinstance(model, Pipeline):
        process_routing(model, method, **params)
        return
    claimed = _claim(model, method, params) if params and routing_enabled() else {}
    for name in params:
        if name not in claimed and not accepts(model, method, name):
            raise TypeError(
                f"{method}() got an unexpected keyword argument {name!r}: neither the "
                f"gate nor its {type(model).__name__} takes it."
            )


def _claim(model: Any, method: str, params: Params) -> Params:
    """Return the part of `params` that `model` requests, under the caller's names."""
    names = requests_of(model).consumes(method, list(params)) if params else ()
    return {name: params[name] for name in names}


def _for_inner_tests(model: Any, design: Params) -> Params:
    """Address the design to the steps that request it, as routing would."""
    addressed = {}
    for prefix, step in leaves(model):
        for name in _claim(step, "fit", design):
            if has_fit_parameter(step, name):
                addressed[prefix + name] = design[name]
            else:
                warn(
                    f"The test inside {type(step).__name__} is fitted without {name}, "
                    "which can only reach it through metadata routing. Call "
                    "sklearn.set_config(enable_metadata_routing=True)."
                )
    return addressed


def _mapping(*methods: str) -> MethodMapping:
    mapping = MethodMapping()
    for method in methods:
        mapping.add(caller=method, callee=method)
    return mapping
