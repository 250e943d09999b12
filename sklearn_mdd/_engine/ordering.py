"""Sort values, and find their order, faster than ``argsort`` does."""

import numpy as np

from .arrays import Array, Floats, Indices


def sort_rows(values: Floats) -> tuple[Floats, Indices]:
    """Return each row of C-ordered `values` sorted, and where its values were."""
    order = rough_order(values)
    x = take_in_rows(values, order)
    if (x[:, 1:] < x[:, :-1]).any():
        # A stable sort is quick on values that are nearly in order.
        repair = np.argsort(x, axis=1, kind="stable")
        x, order = take_in_rows(x, repair), take_in_rows(order, repair)
    return x, order


def stable_order(labels: Indices) -> Indices:
    """Return the stable order of labels below 2**31, faster than ``argsort`` does."""
    keys = labels.astype(np.int64) << 32
    keys |= np.arange(len(keys))
    keys.sort()
    return (keys & (2**32 - 1)).astype(np.intp, copy=False)


def order_in_runs(values: Floats, labels: Indices) -> Indices:
    """Return ``np.lexsort((values, labels))``, several times as fast."""
    order = sort_rows((values + 0.0)[np.newaxis])[1][0]  # which makes -0.0 equal to 0.0
    return order[stable_order(labels[order])]


def rough_order(values: Floats) -> Indices:
    """Return a stable order along the last axis, blind to the values' last bits.

    Positions take the place of those bits, so that a plain sort carries them
    along. ``argsort`` looks each value up instead, which is slow beyond the cache.
    """
    m = values.shape[-1]
    last_bits = 2 ** m.bit_length() - 1
    bits = values.view(np.int64)
    # Floats sort as integers do, once the magnitude of the negative ones is flipped.
    keys = bits >> 63
    keys &= 2**63 - 1
    keys ^= bits
    keys &= ~last_bits
    keys |= np.arange(m)
    keys.sort()
    keys &= last_bits
    return keys.astype(np.intp, copy=False)


def random_places(*keys: Array) -> Indices:
    """Return each item's place in a seeded shuffle that starts from the `keys`' order.

    So the items' given order only settles ties. The last key counts first, and all are
    rounded, lest round-off settle ties instead.
    """
    order = np.arange(len(keys[0]))
    for key in keys:
        rounded = key.astype(np.float32).astype(np.float64) + 0.0
        order = order[rough_order(rounded[order])]
    places = np.empty_like(order)
    places[order] = np.random.default_rng(0).permutation(len(order))
    return places


def take_in_rows(array: Array, order: Indices) -> Array:
    """Do as ``take_along_axis`` does for axis 1, but faster."""
    k, m = array.shape
    return array.take(order if k == 1 else order + m * np.arange(k)[:, np.newaxis])
