"""Cut work into parts that suit the cache."""

import numpy as np

#: Values in a tile of X: few enough that the work on one stays in the cache.
TILE = 2**16

# Until it has freed a larger block than a tile's work takes, glibc hands that memory
# back to the system after every tile, which costs a third of the time. This block is
# never touched.
np.empty(2**24, dtype=np.uint8)


def chunks(n: int, longest: int) -> list[slice]:
    """Cut ``range(n)`` into the fewest even slices of at most `longest`."""
    count = -(-n // max(longest, 1))
    return [slice(n * i // count, n * (i + 1) // count) for i in range(count)]
