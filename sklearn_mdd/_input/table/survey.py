"""The first pass over an X that is not in memory, which finds its gaps."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._engine.arrays import Indices, Matrix
from ..containers import as_array
from .huge import is_clean, is_huge, refuse_huge
from .reader import Table, read_table


def survey(table: Table, columns: Indices | None, verbose: bool) -> Table:
    """Complete the table of a `Stored` X, in one pass over the `columns`, or all."""
    store = replace(table.values, verbose=verbose)
    kinds = table.kinds if columns is None else ["unread"] * table.shape[1]
    if columns is not None:
        store = store.holding(columns := np.unique(columns))
        for j in columns.tolist():
            kinds[j] = "number"
    gaps, n_stored = [], 0
    wanted = np.arange(table.shape[1]) if columns is None else columns
    for part, (own, empty, huge, size) in store.map(lambda _: _survey_strip, wanted):
        refuse_huge(part[huge], table.labels)
        gaps.append(part[own])
        n_stored += size
        for j in part[empty].tolist():
            kinds[j] = "empty"
    found = np.concatenate(gaps)
    classes = np.pad(table.classes, (0, len(found)))
    n_stored = n_stored * table.shape[1] // len(wanted)
    return Table(store, classes, found, found, table.labels, kinds, n_stored=n_stored)


def _survey_strip(strip: Matrix) -> tuple[Indices, Indices, Indices, int]:
    """Return the columns that have gaps, no value and huge values; and the size."""
    none = np.empty(0, dtype=np.intp)
    strip = as_array(strip) if np.ma.isMaskedArray(strip) else strip
    if is_clean(strip.data if sparse.issparse(strip) else strip):
        return none, none, none, strip.size
    if sparse.issparse(strip):
        strip = sparse.csr_array(strip)
        huge = np.unique(strip.indices[is_huge(strip.data)])
    else:
        huge = np.flatnonzero(is_huge(strip).any(axis=0))
    if len(huge):
        return none, none, huge, 0
    table = read_table(strip)
    empty = np.flatnonzero(np.array(table.kinds) == "empty")
    return table.gaps, empty, none, table.values.size
