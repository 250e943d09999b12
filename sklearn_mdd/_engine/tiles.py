"""Cut work into parts that suit the cache."""

#: Values in a tile of X: few enough that the work on one stays in the cache.
TILE = 2**16


def chunks(n: int, longest: int) -> list[slice]:
    """Cut ``range(n)`` into the fewest even slices of at most `longest`."""
    count = -(-n // max(longest, 1))
    return [slice(n * i // count, n * (i + 1) // count) for i in range(count)]
