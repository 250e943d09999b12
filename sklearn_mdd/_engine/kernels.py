"""Numba's versions of the loops that dominate. `compiled` decides when to load them.

Each is compiled, or read from the cache, at import: whatever can go wrong does so
then. They release the GIL, and leave the threads to the caller.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64, intp, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import Floats, Indices

_MATRIX = types.Array(float64, 2, "C", readonly=True)
_ORDER = types.Array(intp, 2, "C", readonly=True)
_INDICES, _VECTOR = intp[::1], float64[::1]
#: Columns that go through a loop side by side, in the lanes of a vector register.
LANES = 32
#: Rows are fetched this many at a time, so that their waits for memory overlap.
FETCH = 64
#: How far ahead of its use a scattered row is asked for.
AHEAD = 12
#: The running sums of `power_sums`: its four results, and those of u, u^2 and u^3.
_A_SQUARES, _A_CUBES, _M_SQUARES, _M_TRACE, _U1, _U2, _U3, _N_SUMS = range(8)

_tally = partial(types.UniTuple, intp)


def _kernel(*signatures: tuple[Any, ...]) -> Callable[..., Any]:
    # Values are finite and sums may be taken in any order, so they can be vectorised.
    flags = {"reassoc", "contract", "nsz", "nnan"}
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": flags}

    def compile_(function: Callable[..., Any]) -> Callable[..., Any]:
        try:
            return njit(list(signatures), cache=True, **options)(function)
        except (RuntimeError, OSError):  # there is nowhere to write the cache
            return njit(list(signatures), **options)(function)

    return compile_


@_kernel((types.Array(float64, 1, "C", readonly=True),))
def _add_up(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    return total


@intrinsic
def _prefetch(context: Any, address: Any) -> Any:
    """Ask for a line of memory without waiting for it. A wrong address does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = cgutils.voidptr_t, cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(
            hint, [builder.inttoptr(arguments[0], pointer), *map(word, (0, 3, 1))]
        )

    return types.void(intp), emit


@njit(inline="always")
def _fetch(matrix: Floats, row: int) -> None:
    first = intp(matrix.ctypes.data) + 8 * row * matrix.shape[1]
    for offset in range(0, 8 * matrix.shape[1] + 56, 64):
        _prefetch(first + offset)  # type: ignore[call-arg, unused-ignore]


@_kernel((_VECTOR, _VECTOR))
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@_kernel((_MATRIX, _MATRIX, _INDICES, types.boolean))
def cityblock(left: Floats, right: Floats, edges: Indices, symmetric: bool) -> Floats:
    """Do as `dense_cityblock` does, for 2 x 4 entries at a time to save on loads.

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
                if count + 4 * AHEAD < m:
                    _fetch(response, order[column, at + (-4 if side else 4) * AHEAD])
                e, w = response[order[column, at], 0], response[order[column, at], 1]
                total += depth * (earlier_w + count * w - earlier_e * e)
                earlier_e += e
                earlier_w += w
            out[column] -= 4 * total
    return out


@_kernel((types.Array(float64, 1, "C", readonly=True), _VECTOR))
def _fill_offsets(x: Floats, out: Floats) -> None:
    """Find the offsets that U-centre the distances among ascending `x`."""
    m, x_sum, distances, running = len(x), _add_up(x), 0.0, 0.0
    for i in range(m):
        distances += 2 * (2 * i + 1 - m) * x[i]
    for i in range(m):
        running += x[i]
        own = x[i] * (2 * i + 2 - m) + x_sum - 2 * running
        out[i] = (distances / (2 * (m - 1)) - own) / (m - 2)


@_kernel(
    *(
        (_MATRIX, _ORDER, _MATRIX, _MATRIX, _tally(rank), _tally(lanes))
        for rank in (1, 3)
        for lanes in (1, LANES)
    )
)
def power_sums(
    values: Floats,
    order: Indices,
    left: Floats,
    right: Floats,
    ranks: tuple[int, ...],
    columns: tuple[int, ...],
) -> Floats:
    """Return the squares and cubes of each column's A; the squares and trace of M.

    B is ``left @ right.T``. For sorted rows k < l, A is ``u[k] + v[l]`` and M is
    ``f[k] . g[l]``. With F the sum of ``outer(f, f)`` over earlier rows, and T that of
    ``outer(F g, f)``, a row adds ``2 g'F g`` to the squares and ``6 g'T g`` to the
    trace.

    The two tuples give, by lengths that the compiler knows, the rank of B and how many
    columns go side by side through the loops over c.
    """
    (k, m), rank, n = values.shape, len(ranks), len(columns)
    width, out = 2 * rank, np.zeros((4, k + n))
    # One flat array holds a row of n lanes for each running sum, since the compiler can
    # then tell them apart. These are the rows where f, g, F and T start.
    f, g, gram = _N_SUMS, _N_SUMS + width, _N_SUMS + 2 * width
    triples = gram + width * width
    s, fetched = np.empty((triples + width**2) * n), np.zeros((FETCH, width + 2, n))
    offsets = np.empty((n, m))
    for first in range(0, k, n):
        s[:], used = 0.0, min(n, k - first)
        for c in range(used):
            _fill_offsets(values[first + c], offsets[c])
        for base in range(0, m, FETCH):
            count = min(FETCH, m - base)
            for c in range(used):
                for j in range(count):
                    x, w = values[first + c, base + j], offsets[c, base + j]
                    row = np.uintp(order[first + c, base + j])
                    fetched[j, 0, c], fetched[j, 1, c] = w - x, w + x
                    for a in range(rank):
                        fetched[j, 2 + a, c] = left[row, a]
                        fetched[j, 2 + rank + a, c] = right[row, a]
            for j in range(count):
                i = base + j
                for c in range(n):
                    u, v = fetched[j, 0, c], fetched[j, 1, c]
                    u1, u2, u3 = s[_U1 * n + c], s[_U2 * n + c], s[_U3 * n + c]
                    s[_A_SQUARES * n + c] += u2 + v * (2 * u1 + v * i)
                    s[_A_CUBES * n + c] += u3 + v * (3 * u2 + v * (3 * u1 + v * i))
                    s[_U1 * n + c], s[_U2 * n + c] = u1 + u, u2 + u * u
                    s[_U3 * n + c] = u3 + u * u * u
                    for a in range(rank):
                        one, other = fetched[j, 2 + a, c], fetched[j, 2 + rank + a, c]
                        s[(f + a) * n + c], s[(f + rank + a) * n + c] = one * u, one
                        s[(g + a) * n + c], s[(g + rank + a) * n + c] = other, other * v
                for a in range(width):
                    of_f, of_t = gram + a * width, triples + a * width  # row a of each
                    for c in range(n):
                        gram_g = triples_g = 0.0
                        for b in range(width):
                            gram_g += s[(of_f + b) * n + c] * s[(g + b) * n + c]
                            triples_g += s[(of_t + b) * n + c] * s[(g + b) * n + c]
                        own, other = s[(f + a) * n + c], s[(g + a) * n + c]
                        s[_M_SQUARES * n + c] += gram_g * other
                        s[_M_TRACE * n + c] += triples_g * other
                        for b in range(width):
                            s[(of_f + b) * n + c] += own * s[(f + b) * n + c]
                            s[(of_t + b) * n + c] += gram_g * s[(f + b) * n + c]
        for a, factor in enumerate((2, 2, 2, 6)):
            out[a, first : first + n] = factor * s[a * n : (a + 1) * n]
    return out[:, :k]


@_kernel(
    (_MATRIX, _ORDER, types.boolean, *[_MATRIX] * 3, _INDICES, _VECTOR, float64[:, ::1])
)
def sweep(
    values: Floats,
    order: Indices,
    has_classes: bool,
    offsets: Floats,
    basis: Floats,
    own: Floats,
    units: Indices,
    weights: Floats,
    products: Floats,
) -> Floats:
    """Do as `Runs.sweep` does between units, going down each branch once.

    A row of `own` holds its e, and then its weight. There are no `units` if each row is
    one. The running sums of e, w Q, W and h w Q are kept for all rows, and for each
    unit, to be taken off. What later rows give to the products is the total less those.
    """
    (k, m), q, r = values.shape, offsets.shape[1], own.shape[1] - 1
    has_products, is_far, out = len(products) > 0, basis.size > 2**17, np.zeros(k)
    of_q, of_w, of_hq = np.uintp(r), np.uintp(r + q), np.uintp(r + 2 * q)
    width, n_units = r + (2 + has_products) * q, units[-1] + 1 if len(units) else 1
    of_all, of_units, latest = (
        np.zeros(width),
        np.zeros((n_units, width)),
        np.zeros(n_units, np.intp),
    )
    counted, branch = 1.0 * (len(units) > 0), 0
    for column in range(k):
        x, rows, factor, done = values[column], order[column], weights[column], 0
        while done < m:
            # Branches start at their deepest values: the lowest, and then the highest.
            first, step, count = done, 1, 1
            if has_classes:
                while done + count < m and x[done + count] == x[done]:
                    count += 1
                done += count
            elif x[done] < 0:
                done = count = int(np.searchsorted(x, 0.0))
            else:
                first, step, done = m - 1, -1, m
                count = m - int(np.searchsorted(x, 0.0, "right"))
            of_all[:], branch, total = 0.0, branch + 1, 0.0
            for i in range(count):
                if is_far and i + 2 * AHEAD < count:
                    ahead = rows[first + step * (i + 2 * AHEAD)]
                    _fetch(own, ahead)
                    _fetch(basis, ahead)
                    _fetch(offsets, ahead)
                    if has_products:
                        _fetch(products, ahead)
                    if counted:
                        _prefetch(intp(units.ctypes.data) + 8 * ahead)  # type: ignore[call-arg, unused-ignore]
                        _fetch(of_units, units[rows[first + step * (i + AHEAD)]])
                at = np.uintp(rows[first + step * i])
                g = np.uintp(units[at] if counted else 0)
                if counted and latest[g] != branch:
                    latest[g] = branch
                    for a in range(width):
                        of_units[g, a] = 0.0
                h, term = 0.5 if has_classes else abs(x[first + step * i]), 0.0
                for a in range(r):
                    term -= own[at, a] * (of_all[a] - of_units[g, a])
                    of_all[a] += own[at, a]
                    of_units[g, a] += counted * own[at, a]
                weight = own[at, r]
                if has_products:
                    for a in range(np.uintp(q)):
                        b = h * weight * basis[at, a]
                        of_all[of_hq + a] += b
                        of_units[g, of_hq + a] += counted * b
                        products[at, a] += factor * (
                            h * (of_all[of_q + a] - of_units[g, of_q + a])
                            - (of_all[of_hq + a] - of_units[g, of_hq + a])
                        )
                for a in range(np.uintp(q)):
                    b, w = weight * basis[at, a], offsets[at, a]
                    term += w * (of_all[of_q + a] - of_units[g, of_q + a])
                    term += b * (of_all[of_w + a] - of_units[g, of_w + a])
                for a in range(np.uintp(q)):
                    of_all[of_q + a] += weight * basis[at, a]
                    of_all[of_w + a] += offsets[at, a]
                if counted:
                    for a in range(np.uintp(q)):
                        of_units[g, of_q + a] += weight * basis[at, a]
                        of_units[g, of_w + a] += offsets[at, a]
                total += 2 * h * term
            out[column] += total
            for i in range(count if has_products else 0):
                if is_far and i + AHEAD < count:
                    _fetch(products, rows[first + step * (i + AHEAD)])
                at = np.uintp(rows[first + step * i])
                g = np.uintp(units[at] if counted else 0)
                for a in range(np.uintp(q)):
                    later = of_all[of_hq + a] - of_units[g, of_hq + a]
                    products[at, a] += factor * later
    return out


@njit(inline="always")
def _unit_ramps(sums: Floats, counts: Floats, full: Floats, fit: Floats) -> Floats:
    """Return each unit's ramps less their `fit`, in its place, from its bins."""
    for g in range(len(fit)):
        above = 0.0
        for b in range(len(full) - 1, -1, -1):
            fit[g, b] = sums[g, b] + above * full[b] - fit[g, b]
            above += counts[g, b]
    return fit


@_kernel((_MATRIX, _ORDER, _MATRIX, _MATRIX, _ORDER, *[_MATRIX] * 4))
def ramp_sums(
    values: Floats,
    order: Indices,
    knots: Floats,
    basis: Floats,
    labels: Indices,
    weights: Floats,
    first: Floats,
    second: Floats,
    factors: Floats,
) -> Floats:
    """Do as `wild_sums` or, with `RowFactors`, `model_sums` does, but form no F.

    A row's ramps are full below its bin and zero above it, so sums within bins give
    ``Q'w F`` and ``F'w F``. `basis` is w Q. F less its fit is added up twice, as U and
    V, by a row of `labels` and `weights` each; Q so added up is `first` and `second`.

    The results are the `KernelSums` of U; then, with C the residual ``F'w F``,
    the squares of C, those of ``V V'`` off its diagonal, and those of ``C - V'V``;
    then the cubes.
    """
    (k, n), q, w = values.shape, basis.shape[1], knots.shape[1] - 1
    out, c = np.empty((8, k)), np.empty((w, w))
    # For U and V: the weights in each label's bins, and those times the partial ramp.
    counts = np.empty((2, max(len(first), len(second)), w))
    sums = np.empty_like(counts)
    whole, slopes, squares = np.empty((w, q)), np.empty((w, q)), np.empty(w)
    along = own = of_cubes = np.ones(len(first))
    if len(factors):
        along, own, of_cubes = factors[0].copy(), factors[1].copy(), factors[2].copy()
    for column in range(k):
        full, b = np.sqrt(knots[column, 1:] - knots[column, :-1]), 0
        heights = 1 / np.where(full > 0, full, 1.0)
        for array in (
            counts.ravel(),
            sums.ravel(),
            whole.ravel(),
            slopes.ravel(),
            squares,
        ):
            array.fill(0.0)
        for i in range(n):
            while b < w - 1 and values[column, i] > knots[column, b + 1]:
                b += 1
            t = (values[column, i] - knots[column, b]) * heights[b]
            row, at = np.uintp(order[column, i]), np.uintp(b)
            for a in range(np.uintp(q)):
                whole[at, a] += basis[row, a]
                slopes[at, a] += t * basis[row, a]
            squares[at] += basis[row, 0] * t * t
            for side in range(2):
                label = np.uintp(labels[side, row])
                counts[side, label, at] += weights[side, row]
                sums[side, label, at] += weights[side, row] * t
        for b in range(w - 2, -1, -1):
            squares[b] += full[b] * full[b] * whole[b + 1, 0]
            for a in range(q):
                slopes[b, a] += full[b] * whole[b + 1, a]
                whole[b, a] += whole[b + 1, a]
        for a in range(w):
            for b in range(a):
                c[a, b] = c[b, a] = full[b] * slopes[a, 0]
            c[a, a] = squares[a]
        fit = slopes.T / n
        c -= slopes @ fit
        u = _unit_ramps(sums[0], counts[0], full, first @ fit)
        v = _unit_ramps(sums[1], counts[1], full, second @ fit)
        s, between = u.T @ u, v.T @ v
        through, o1, o2, rest = u @ s, 0.0, 0.0, 0.0
        for g in range(len(u)):
            o = form = 0.0
            for b in range(w):
                o, form = o + u[g, b] * u[g, b], form + u[g, b] * through[g, b]
            o1, o2 = o1 + o * own[g], o2 + o * o
            rest += o * (2 * o * o - 3 * form)
        v_squares, flat = _dot(between.ravel(), between.ravel()), s.ravel()
        for g in range(len(v)):
            o = 0.0
            for b in range(w):
                o += v[g, b] * v[g, b]
            v_squares -= o * o
        total, within, cubes = along @ u, (c - between).ravel(), 0.0
        if len(factors):
            h = (u @ np.linalg.eigh(s)[1][:, -1].copy()) ** 3 * of_cubes
            cubes = h.sum() ** 2 - h @ h
        out[:, column] = (
            _dot(total, total),
            o1,
            _dot(flat, flat) - o2,
            _dot(flat, (s @ s).ravel()) + rest,
            _dot(c.ravel(), c.ravel()),
            v_squares,
            _dot(within, within),
            cubes,
        )
    return out
