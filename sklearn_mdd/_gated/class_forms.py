"""The forms in which scikit-learn's classifiers answer, where no tag tells."""

from typing import Any

from sklearn.dummy import DummyClassifier
from sklearn.ensemble import (
    AdaBoostClassifier,
    ExtraTreesClassifier,
    RandomForestClassifier,
)
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.multioutput import ClassifierChain, MultiOutputClassifier
from sklearn.neighbors import KNeighborsClassifier, RadiusNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils import get_tags

from .nesting import layers

#: Wrappers that answer in a form of their own, whatever they hold.
_RECOMBINE = (
    AdaBoostClassifier,
    ClassifierChain,
    MultiOutputClassifier,
    OneVsOneClassifier,
    OneVsRestClassifier,
)

#: These give a table for each output; others give a column for each label.
_LIST_OUTPUTS = (
    DecisionTreeClassifier,
    DummyClassifier,
    ExtraTreesClassifier,
    KNeighborsClassifier,
    MultiOutputClassifier,
    RadiusNeighborsClassifier,
    RandomForestClassifier,
)


def scores_pairs(model: Any) -> bool:
    """Tell whether `model` scores every pair of classes, as an SVC can."""
    return getattr(_shaper(model), "decision_function_shape", None) == "ovo"


def lists_outputs(model: Any) -> bool:
    """Tell whether the probabilities of several outputs come as a list."""
    return isinstance(_shaper(model), _LIST_OUTPUTS)


def is_chain(model: Any) -> bool:
    """Tell whether `model` is a chain, which lists its classes and predicts floats."""
    return isinstance(_shaper(model), ClassifierChain)


def takes_columns(model: Any) -> bool:
    """Tell whether y may have several columns."""
    tags = get_tags(_shaper(model))
    multi_label = tags.classifier_tags is not None and tags.classifier_tags.multi_label
    return multi_label or tags.target_tags.multi_output


def needs_columns(model: Any) -> bool:
    """Tell whether y must be a table, even of one column."""
    return not get_tags(_shaper(model)).target_tags.single_output


def _shaper(model: Any) -> Any:
    """Return the layer of `model` that decides the form of its answers."""
    for layer in layers(model):
        if isinstance(layer, _RECOMBINE + _LIST_OUTPUTS):
            break
    return layer
