"""How to test, and the sizes at which the algorithm changes."""

from dataclasses import dataclass, replace

from .design import Cell
from .per_set.exact import block_side

#: Cells with more rows get the linear algorithm by default; see docs/speed.md.
AUTO_EXACT_ROWS = 2_000
#: Cells with more rows are refused by the exact algorithm and by resampling.
MAX_EXACT_ROWS = 20_000
RESAMPLING_METHODS = ("bootstrap", "permutation")


@dataclass(frozen=True)
class Settings:
    """How to test, in the estimators' terms. Resampling comes with "exact"."""

    method: str = "moments"
    alternative: str = "dense"
    algorithm: str = "auto"
    n_resamples: int = 0
    seed: int = 0
    memory: float = 2**30  # bytes for blocks and batches
    interactions: bool | str = False
    is_scaled: bool = False  # whether the columns of X were put on one scale
    needs_pvalues: bool = False  # each feature's own, even if the test has no use
    needs_sums: bool = True  # or else the scan gives only those p-values

    @property
    def resampled(self) -> bool:
        return self.method in RESAMPLING_METHODS

    @property
    def uses_moments(self) -> bool:
        has_parts = self.alternative != "dense" or bool(self.interactions)
        return self.method == "moments" or has_parts

    def for_statistic(self) -> "Settings":
        """Return the cheapest settings that give the same statistic."""
        return replace(self, method="normal", alternative="dense", interactions=False)

    def holds_ranks(self, n: int, p: int) -> bool:
        """Tell whether a store's ranks, which pairs need at 4 bytes each, would fit."""
        return 4 * n * p <= self.memory

    def is_linear(self, cell: Cell) -> bool:
        if self.algorithm == "auto":
            return cell.n > AUTO_EXACT_ROWS
        return self.algorithm == "linear"

    def is_piecewise(self, cell: Cell) -> bool:
        """Tell whether the cell's A is never whole in memory."""
        return self.is_linear(cell) or cell.n > block_side(self.memory)
