"""The forms in which scikit-learn's classifiers answer, where no tag tells."""

from typing import Any, NamedTuple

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


class Form(NamedTuple):
    """What a classifier takes as y, and how it answers."""

    scores_pairs: bool  # it scores every pair of classes, as an SVC can
    lists_outputs: bool  # the probabilities of several outputs come as a list
    is_chain: bool  # it lists its classes, and predicts floats
    takes_columns: bool  # y may have several columns
    needs_columns: bool  # y must be a table, even of one column


def form_of(model: Any) -> Form:
    """Read the form from the layer of `model` that decides it."""
    for layer in layers(model):
        if isinstance(layer, _RECOMBINE + _LIST_OUTPUTS):
            break
    tags = get_tags(layer)
    multi_label = getattr(tags.classifier_tags, "multi_label", False)
    return Form(
        scores_pairs=getattr(layer, "decision_function_shape", None) == "ovo",
        lists_outputs=isinstance(layer, _LIST_OUTPUTS),
        is_chain=isinstance(layer, ClassifierChain),
        takes_columns=multi_label or tags.target_tags.multi_output,
        needs_columns=not tags.target_tags.single_output,
    )
