"""What a container is, and how to take rows and columns from it.

Every argument, in every role, goes through `container`. That picks a class from one
table, and the class keeps the masks, names and categories that ``numpy.asarray``
would drop.

========= ======================================================================
base      `Container`, and `Store` for an array that is read a part at a time
libraries the table, with the classes for what is in memory or wraps another
stores    the classes for what stays on disk or in Dask
encoding  what attributes say of the values, such as which one is missing
frames    the columns and dtypes of frames and series in memory
========= ======================================================================
"""

from .base import Container, Store, as_array, is_missing, is_structured
from .frames import as_series, is_frame
from .libraries import Wrapper, column_labels, container, count_rows, load, take_rows

__all__ = [
    "Container",
    "Store",
    "Wrapper",
    "as_array",
    "as_series",
    "column_labels",
    "container",
    "count_rows",
    "is_frame",
    "is_missing",
    "is_structured",
    "load",
    "take_rows",
]
