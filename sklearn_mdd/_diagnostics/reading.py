"""Warn of input that may have been read otherwise than was meant."""

import re

import numpy as np

from .._input.data import Data
from .._input.study.outputs import Output
from .._messages import warn
from .disguises import warn_of_disguises
from .indexes import warn_of_misaligned_rows
from .lopsided import warn_of_lopsided_outputs

_NO_EVENT = re.compile(
    r"censor|cnsr|(?<![a-z])cens(?![a-z])|alive|living|survived", re.I
)
_NEGATED = re.compile(rf"(un|non|not)[\W_]?({_NO_EVENT.pattern})", re.I)


def warn_of_misreading(data: Data) -> None:
    """Issue the warnings that need no result, and so suit every kind of fit."""
    warn_of_disguises(data.table.texts, "X")
    warn_of_disguises(data.study.texts, "covariates")
    warn_of_misaligned_rows(data.indexes)
    _warn_of_reversed_events(data.outputs[0])
    _warn_of_unread_survival(data.outputs)
    warn_of_lopsided_outputs(data)


def _warn_of_reversed_events(output: Output) -> None:
    """Warn if the name of a survival flag says that it marks the rows without event."""
    name = str(output.event_label)
    if _NO_EVENT.search(name) and not _NEGATED.search(name):
        warn(
            f"True or 1 in {name!r} of y is read as the event, but its name suggests "
            "that it marks the censored rows. If it does, pass its opposite, as in "
            f"y[{name!r}] == 0. Either way, name the column 'event'."
        )


def _warn_of_unread_survival(outputs: list[Output]) -> None:
    """Warn if y is a status beside a time, or beside a start and a stop."""
    if len(outputs) not in (2, 3):
        return
    for status in filter(_is_status, outputs):
        times = [output for output in outputs if output is not status]
        *start, stop = sorted(times, key=lambda time: time.values.sum())
        if stop.is_discrete() or stop.values.min() < 0:
            continue
        if any(s.classes is not None or (s.values > stop.values).any() for s in start):
            continue
        cure = " and one time for each subject, from entry" * len(start)
        if status.values.max() == 2:
            cure += ", with the event as True or 1, as in status == 2"
        warn(
            "y looks like events and their times, but is read as several outputs, "
            "which ignores censoring. For a survival outcome, pass "
            f"response='survival'{cure}. If these are outputs, standardise them."
        )
        return


def _is_status(output: Output) -> bool:
    ends = np.min(output.values), np.max(output.values)
    return ends in ((0, 1), (1, 2)) and output.is_discrete()
