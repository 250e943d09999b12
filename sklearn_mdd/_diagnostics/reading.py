"""Warn of input that may have been read otherwise than was meant."""

from .._input.data import Data
from .lopsided import warn_of_lopsided_outputs


def warn_of_misreading(data: Data) -> None:
    """Issue the warnings that need no result, and so suit every kind of fit."""
    warn_of_lopsided_outputs(data)
