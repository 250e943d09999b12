"""Numba's versions of the loops that dominate. Only `compiled` imports this module.

Each is compiled, or read from the cache, at import: whatever can go wrong does so
then. They release the GIL, and leave the threads to the caller.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import float64, intp, njit, types

from .arrays import Floats, Indices

_MATRIX = types.Array(float64, 2, "C", readonly=True)
_ORDER = types.Array(intp, 2, "C", readonly=True)
_INDICES, _VECTOR = intp[::1], float64[::1]


def _kernel(*signatures: tuple[Any, ...]) -> Callable[..., Any]:
    # Values are finite and sums may be taken in any order, so they can be vectorised.
    flags = {"reassoc", "contract", "nsz", "nnan"}
    return njit(
        list(signatures), cache=True, nogil=True, error_model="numpy", fastmath=flags
    )


@_kernel((types.Array(float64, 1, "C", readonly=True),))
def _add_up(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@_kernel((_MATRIX, _MATRIX, _INDICES, types.boolean))
def cityblock(left: Floats, right: Floats, edges: Indices, symmetric: bool) -> Floats:
    """Do as `dense_cityblock` does, for 2 x 4 pairs at a time to save on loads.

    ``|a - b| = a + b - 2 min(a, b)`` takes one operation less in the inner loop.
    """
    n, m = len(left), len(right)
    out, own, theirs = np.empty((len(edges) - 1, n, m)), np.empty(n), np.empty(m)
    for s in range(len(out)):
        span, block = slice(edges[s], edges[s + 1]), out[s]
        for i in range(n):
            own[i] = _add_up(left[i, span])
        for j in range(m):
            theirs[j] = _add_up(right[j, span])
        for i in range(0, n, 2):
            rows = i, min(i + 1, n - 1)
            a, b = left[rows[0], span], left[rows[1], span]
            for j in range(i if symmetric else 0, m, 4):
                others = j, min(j + 1, m - 1), min(j + 2, m - 1), min(j + 3, m - 1)
                u, v = right[others[0], span], right[others[1], span]
                w, x = right[others[2], span], right[others[3], span]
                au = av = aw = ax = bu = bv = bw = bx = 0.0
                for k in range(len(a)):
                    au += min(a[k], u[k])
                    av += min(a[k], v[k])
                    aw += min(a[k], w[k])
                    ax += min(a[k], x[k])
                    bu += min(b[k], u[k])
                    bv += min(b[k], v[k])
                    bw += min(b[k], w[k])
                    bx += min(b[k], x[k])
                for k in range(4):
                    for row, sums in (
                        (rows[0], (au, av, aw, ax)),
                        (rows[1], (bu, bv, bw, bx)),
                    ):
                        block[row, others[k]] = (
                            own[row] + theirs[others[k]] - 2 * sums[k]
                        )
        if symmetric:
            for i in range(n):
                for j in range(i):
                    block[i, j] = block[j, i]
    return out


@_kernel((_MATRIX, _ORDER, _MATRIX))
def totals(values: Floats, order: Indices, response: Floats) -> Floats:
    """Do as `numbers._totals` does, for rows of `response` that hold one e and W."""
    k, m = values.shape
    out = np.zeros(k)
    for column in range(k):
        for side in range(2):
            earlier_e = earlier_w = total = 0.0
            for count in range(m):
                at = m - 1 - count if side else count
                depth = values[column, at] if side else -values[column, at]
                if depth <= 0:
                    break
                e, w = response[order[column, at], 0], response[order[column, at], 1]
                total += depth * (earlier_w + count * w - earlier_e * e)
                earlier_e += e
                earlier_w += w
            out[column] -= 4 * total
    return out


@_kernel(
    *((_MATRIX, _ORDER, _MATRIX, _MATRIX, types.UniTuple(intp, r)) for r in (1, 3))
)
def power_sums(
    values: Floats, order: Indices, left: Floats, right: Floats, tally: tuple[int, ...]
) -> Floats:
    """Return the squares and cubes of each column's A; the squares and trace of M.

    B is ``left @ right.T``. Its rank is the length of `tally`, which the compiler
    knows, and so it unrolls the inner loops. For sorted rows k < l, A is
    ``u[k] + v[l]`` and M is ``f[k] . g[l]``. With F the sum of ``outer(f, f)`` over
    earlier rows, and T that of ``outer(F g, f)``, a row adds ``2 g'F g`` to the
    squares and ``6 g'T g`` to the trace.
    """
    (k, m), rank = values.shape, len(tally)
    out = np.empty((4, k))
    # All in one array, whose parts the compiler can then tell apart: f, g, F and T.
    width = 2 * rank
    s, g = np.empty(2 * width * (1 + width)), width
    gram, triples = 2 * width, (2 + width) * width
    for column in range(k):
        x = values[column]
        x_sum = all_distances = 0.0
        for i in range(m):
            x_sum += x[i]
            all_distances += 2 * (2 * i + 1 - m) * x[i]
        s[:] = 0.0
        running = u1 = u2 = u3 = a_squares = a_cubes = squares = trace = 0.0
        for i in range(m):
            running += x[i]
            distances = x[i] * (2 * i + 2 - m) + x_sum - 2 * running
            offset = (all_distances / (2 * (m - 1)) - distances) / (m - 2)
            u, v = offset - x[i], offset + x[i]
            a_squares += u2 + v * (2 * u1 + v * i)
            a_cubes += u3 + v * (3 * u2 + v * (3 * u1 + v * i))
            u1, u2, u3 = u1 + u, u2 + u * u, u3 + u * u * u
            row = order[column, i]
            for a in range(rank):
                one, other = left[row, a], right[row, a]
                s[a], s[rank + a] = one * u, one
                s[g + a], s[g + rank + a] = other, other * v
            for a in range(width):
                gram_g = triples_g = 0.0
                for b in range(width):
                    gram_g += s[gram + width * a + b] * s[g + b]
                    triples_g += s[triples + width * a + b] * s[g + b]
                squares += gram_g * s[g + a]
                trace += triples_g * s[g + a]
                for b in range(width):
                    s[gram + width * a + b] += s[a] * s[b]
                    s[triples + width * a + b] += gram_g * s[b]
        out[:, column] = 2 * a_squares, 2 * a_cubes, 2 * squares, 6 * trace
    return out


@_kernel((*[_INDICES] * 3, _VECTOR, _MATRIX, _MATRIX, _VECTOR, float64[:, ::1], intp))
def sweep(
    column: Indices,
    row: Indices,
    branch: Indices,
    depth: Floats,
    left: Floats,
    right: Floats,
    weights: Floats,
    products: Floats,
    n_columns: int,
) -> Floats:
    """Do as `Runs.sweep` does: down each branch, and then up it again."""
    n, width, q = len(row), right.shape[1], products.shape[1]
    out, running = np.zeros(n_columns), np.empty(width)
    for is_up in range(2):
        previous = -1
        for count in range(n):
            i = n - 1 - count if is_up else count
            if branch[i] != previous:
                running[:], previous = 0.0, branch[i]
            outer, inner = (1.0, depth[i]) if is_up else (depth[i], 1.0)
            if q:
                target, factor = products[row[i]], outer * weights[column[i]]
                for a in range(q):
                    target[a] += factor * running[width - q + a]
            own, other, term = left[row[i]], right[row[i]], 0.0
            for a in range(width):
                term += own[a] * running[a]
                running[a] += inner * other[a]
            out[column[i]] += outer * term
    return out
