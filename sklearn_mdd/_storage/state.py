"""Number an estimator's pickles, and bring older ones up to date."""

import inspect
from typing import Any, cast

from .migrations import UPGRADES
from .names import PACKAGE, PublicClass

#: After a release, any change to what is stored takes one more upgrade.
FORMAT = len(UPGRADES) + 1


class StorageMixin(metaclass=PublicClass):
    """Number an estimator's pickles, and upgrade those of older versions.

    It goes before ``BaseEstimator`` among the bases. A parameter that a pickle
    lacks gets its default, so a new parameter needs no upgrade.
    """

    def __getstate__(self) -> dict[str, Any]:
        return cast(dict[str, Any], super().__getstate__()) | {"_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = _defaults(type(self)) | state
        found = state.pop("_format", 1)  # version 0.1.0 wrote no number
        if found > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved by a newer sklearn-mdd, in "
                f"format {found}; this version reads formats up to {FORMAT}. Upgrade "
                "sklearn-mdd, or fit the model again."
            )
        for upgrade in UPGRADES[found - 1 :]:
            upgrade(state)
        vars(self).update(state)


def _defaults(cls: type[Any]) -> dict[str, Any]:
    """Return the parameters' defaults, also those that a user's subclass hides."""
    return {
        name: parameter.default
        for base in reversed(cls.__mro__)
        if base.__module__.partition(".")[0] == PACKAGE
        for name, parameter in inspect.signature(base).parameters.items()
        if parameter.default is not parameter.empty
    }
