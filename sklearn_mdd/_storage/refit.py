"""Keep an estimator from ever holding parts of two fits."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from .._engine.threads import stopping_threads

_Fit = TypeVar("_Fit", bound=Callable[..., Any])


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

    return cast(_Fit, stopping_threads(wrapper))


def _forget(estimator: Any, names: Iterable[str]) -> None:
    for name in names:
        vars(estimator).pop(name, None)
