"""Have pickles name public objects by their public path."""

import copyreg
import sys
from abc import ABCMeta
from pkgutil import resolve_name
from typing import Any

PACKAGE = __name__.partition(".")[0]


class PublicClass(ABCMeta):
    """The type of the classes that users may pickle.

    Changing their ``__module__`` would do as well, but `inspect` looks for the source
    there.
    """


def _reduce(cls: type) -> Any:
    if getattr(sys.modules[PACKAGE], cls.__name__, None) is cls:
        return resolve_name, (f"{PACKAGE}:{cls.__name__}",)
    return cls.__qualname__  # a user's subclass, which is pickled as usual


copyreg.pickle(PublicClass, _reduce)
