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
    # Sums may be taken in any order, and so in vector registers.
    flags = {"reassoc", "contract", "nsz"}
    return njit(
        list(signatures), cache=True, nogil=True, error_model="numpy", fastmath=flags
    )


@_kernel((_MATRIX, _MATRIX, _INDICES, types.boolean))
def cityblock(left: Floats, right: Floats, edges: Indices, symmetric: bool) -> Floats:
    """Do as `dense_cityblock` does, for 2 x 4 pairs at a time to save on loads."""
    n, m = len(left), len(right)
    out = np.empty((len(edges) - 1, n, m))
    for s in range(len(out)):
        span, block = slice(edges[s], edges[s + 1]), out[s]
        for i in range(0, n, 2):
            rows = i, min(i + 1, n - 1)
            a, b = left[rows[0], span], left[rows[1], span]
            for j in range(i if symmetric else 0, m, 4):
                others = j, min(j + 1, m - 1), min(j + 2, m - 1), min(j + 3, m - 1)
                u, v = right[others[0], span], right[others[1], span]
                w, x = right[others[2], span], right[others[3], span]
                au = av = aw = ax = bu = bv = bw = bx = 0.0
                for k in range(len(a)):
                    au += abs(a[k] - u[k])
                    av += abs(a[k] - v[k])
                    aw += abs(a[k] - w[k])
                    ax += abs(a[k] - x[k])
                    bu += abs(b[k] - u[k])
                    bv += abs(b[k] - v[k])
                    bw += abs(b[k] - w[k])
                    bx += abs(b[k] - x[k])
                for k in range(4):
                    block[rows[0], others[k]] = (au, av, aw, ax)[k]
                    block[rows[1], others[k]] = (bu, bv, bw, bx)[k]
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
    # From one allocation, the compiler can tell that its parts do not overlap.
    width = 2 * rank
    scratch = np.empty((2 * width + 2, width))
    f, g, gram, triples = scratch[0], scratch[1], scratch[2:], scratch[2 + width :]
    for column in range(k):
        x = values[column]
        x_sum = all_distances = 0.0
        for i in range(m):
            x_sum += x[i]
            all_distances += 2 * (2 * i + 1 - m) * x[i]
        scratch[:] = 0.0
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
                f[a], f[rank + a], g[a], g[rank + a] = one * u, one, other, other * v
            for a in range(width):
                gram_g = triples_g = 0.0
                for b in range(width):
                    gram_g += gram[a, b] * g[b]
                    triples_g += triples[a, b] * g[b]
                squares += gram_g * g[a]
                trace += triples_g * g[a]
                for b in range(width):
                    gram[a, b] += f[a] * f[b]
                    triples[a, b] += gram_g * f[b]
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
