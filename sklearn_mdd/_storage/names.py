"""Have pickles and skops files name public objects by their public path."""

import copyreg
import sys
from abc import ABCMeta
from pkgutil import resolve_name
from typing import Any

PACKAGE = __name__.partition(".")[0]


class PublicClass(ABCMeta):
    """The type of the classes that users may pickle."""


def _reduce(cls: type) -> Any:
    if getattr(sys.modules[PACKAGE], cls.__name__, None) is cls:
        return resolve_name, (f"{PACKAGE}:{cls.__name__}",)
    return cls.__qualname__  # a user's subclass, which is pickled as usual


copyreg.pickle(PublicClass, _reduce)


class _PublicModule(str):
    """The package's name, which as a key of ``sys.modules`` finds a private module.

    skops writes a class's ``__module__`` into its files, and has no hook to change
    that. `inspect` and `doctest` look up the same attribute to find the source.
    """

    private: str

    def __hash__(self) -> int:
        return hash(self.private)

    def __eq__(self, other: object) -> bool:
        return other in (PACKAGE, self.private)

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (PACKAGE,)


def publish(item: Any) -> None:
    """Have a function or a class say that it is from the package itself."""
    if isinstance(item, PublicClass):
        module, line = _PublicModule(PACKAGE), vars(item).get("__firstlineno__")
        module.private = item.__module__
        item.__module__ = module
        if line is not None:  # Python 3.13 has just dropped it, and `inspect` needs it
            type.__setattr__(item, "__firstlineno__", line)
    elif callable(item):
        item.__module__ = PACKAGE
