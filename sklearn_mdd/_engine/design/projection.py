"""Centring, for X and for the response alike (docs/method.md, "The statistic").

The centred form of a symmetric matrix D is ``D + Q W' + W Q'`` between paired rows
and zero elsewhere, where the offsets W make its product with the basis Q zero.
If Q is a column of ones and all rows are paired, that is the paper's U-centring.
"""

from ..arrays import Floats


def u_centring_offsets(row_sums: Floats, n: int, total: Floats | None = None) -> Floats:
    """Return ``(sum(D) / (2 (n - 1)) - row_sums) / (n - 2)``: the W of U-centring.

    The off-diagonal row sums of D lie along the last axis. `total` is ``sum(D)``,
    which is needed if only some rows are given.
    """
    if total is None:
        total = row_sums.sum(axis=-1, keepdims=True)
    return (total / (2 * (n - 1)) - row_sums) / (n - 2)
