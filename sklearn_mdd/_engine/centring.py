"""U-centring, for X and for the response alike.

The U-centred form of a symmetric matrix D is ``D[k, l] + o[k] + o[l]`` off the
diagonal, where the offsets ``o`` make every row sum to zero.
"""

import numpy as np

from .arrays import Floats


def centring_offsets(row_sums: Floats, n: int, total: Floats | None = None) -> Floats:
    """Return the offsets of rows whose off-diagonal sums lie along the last axis.

    `total`, the sum of the whole matrix, is needed if only some rows are given.
    """
    if total is None:
        total = row_sums.sum(axis=-1, keepdims=True)
    return (total / (2 * (n - 1)) - row_sums) / (n - 2)


def centre(block: Floats, row_offsets: Floats, column_offsets: Floats) -> Floats:
    """U-centre a block, or a stack of blocks, in place; the diagonal is not set."""
    block += row_offsets[..., :, np.newaxis]
    block += column_offsets[..., np.newaxis, :]
    return block
