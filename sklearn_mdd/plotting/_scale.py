"""Lay a feature of any kind along an axis, and cut it into bins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._input.columns import Feature
from ._canvas import GREY, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: About this many small characters fit side by side under a panel.
_CHARACTERS = 36
_DATE_UNITS: tuple[Any, ...] = "D", "m", "s", "ms"
#: A line is warped if more than this share of the rows lie within a tenth of it.
_CROWDED = 0.65


@dataclass(frozen=True)
class Warp:
    """An axis that is straight near `centre`, and logarithmic beyond `width` from it.

    Past `top` it goes straight on, so that a slot there is like any other.
    """

    centre: float
    width: float
    top: float

    @classmethod
    def of(cls, x: Floats) -> Warp | None:
        """Return the warp that spreads `x` best, if it is crowded and one helps."""
        if len(np.unique(x)) < 5 or _crowding(x) <= _CROWDED:
            return None
        warps = []
        for centre in (0, x.min(), x.max(), np.median(x)):
            width = np.quantile(np.abs(x[x != centre] - centre), 0.1)
            warps.append(cls(centre, width, x.max()))
        best = min(warps, key=lambda warp: _crowding(warp.forward(x)))
        return best if _crowding(best.forward(x)) < _crowding(x) - 0.1 else None

    @property
    def last_slope(self) -> float:
        """How far x moves for one unit of the axis, from `top` on."""
        return float(np.hypot(self.top - self.centre, self.width))

    def forward(self, x: Any) -> Floats:
        within = np.minimum(x, self.top)
        curved = np.arcsinh((within - self.centre) / self.width)
        return curved + (x - within) / self.last_slope

    def inverse(self, t: Any) -> Floats:
        within = np.clip(t, -700, self.forward(self.top))  # sinh would overflow
        beyond = np.maximum(t - within, 0) * self.last_slope
        return self.centre + self.width * np.sinh(within) + beyond

    def ticks(self, low: float, high: float) -> tuple[list[float], list[str]]:
        """Return round numbers that lie about evenly along the axis, with texts."""
        ends = self.forward(np.array([low, high]))
        for count in (5, 4, 3):  # long numbers need more room
            places = np.linspace(ends[0], ends[1], count)[:, np.newaxis]
            windows = self.inverse(places + np.ptp(ends) * np.array([-0.06, 0.06]))
            ticks = [_roundest(a, b) for a, b in np.clip(windows, low, high)]
            texts = [f"{x:,.12g}" for x in ticks]
            if sum(map(len, texts)) <= _CHARACTERS / 2:
                break
        return ticks, texts


@dataclass(frozen=True)
class Scale:
    """Where each row lies: on a line of numbers, or in a named slot.

    A number or a date has at most one slot, "missing", to the right of its line.
    """

    name: str
    feature: Feature
    positions: Floats
    slots: dict[float, str]  # by position
    in_slot: Array  # for each row
    step: float  # the room that a slot has
    warp: Warp | None  # of a line on which the rows would be crowded

    @classmethod
    def of(cls, name: str, feature: Feature, rows: Indices, most: int) -> Scale:
        """Lay out some `rows`. Beyond the `most` levels, the rarest share a slot."""
        feature = replace(feature, values=feature.values[rows])
        positions, missing = feature.values.copy(), feature.missing
        present, step = positions[~missing], 1.0
        slots: dict[float, str] = {}
        warp = Warp.of(present) if feature.kind in ("number", "duration") else None
        is_long = feature.kind == "ordered" and len(np.unique(present)) > most
        if feature.kind in ("number", "date", "duration") or is_long:
            in_slot = missing
            step = (np.ptp(present) / 5 if len(present) else 0) or 1.0
            if warp:
                step = np.ptp(warp.forward(present)) / 5 * warp.last_slope
        else:
            positions[~missing], names = _gather(present, feature.levels, most)
            in_slot = np.ones(len(rows), dtype=bool)
            slots.update(enumerate(names))
        if missing.any():
            place = positions[~missing].max() + step if len(present) else 0.0
            positions[missing], slots[place] = place, "missing"
        name += " (days)" * (feature.kind == "duration")
        return cls(name, feature, positions, slots, in_slot, step, warp)

    def bins(self, rows: Indices, count: int) -> list[Indices]:
        """Cut those of `rows` that are on the line into at most `count` like parts."""
        rows = rows[~self.in_slot[rows]]
        x = self.positions[rows]
        cuts = np.unique(x)
        if len(cuts) > count:
            cuts = np.quantile(x, np.arange(1, count) / count, method="inverted_cdf")
            # Ties at the top must not swallow the rows below them.
            cuts = np.minimum(cuts, x[x < x.max()].max())
        places = np.searchsorted(cuts, x)
        return [rows[places == place] for place in np.unique(places)]

    def slotted(self, rows: Indices) -> dict[float, Indices]:
        """Return those of `rows` in each slot that has any, by its position."""
        parts = {place: rows[self.positions[rows] == place] for place in self.slots}
        return {place: part for place, part in parts.items() if len(part)}

    def groups(self, count: int) -> list[tuple[str, Indices]]:
        """Return the name and the rows of each of `count` bins, and of each slot."""
        rows = np.arange(len(self.positions))
        bins = self.bins(rows, count)
        ends = [f(self.positions[part]) for part in bins for f in (np.min, np.max)]
        texts = self._write(np.array(ends))
        names = [
            low if low == high else f"{low} to {high}"
            for low, high in zip(texts[::2], texts[1::2], strict=True)
        ]
        slotted = [(self.slots[at], part) for at, part in self.slotted(rows).items()]
        return [*zip(names, bins, strict=True), *slotted]

    def draw(self, ax: Axes) -> None:
        """Label the horizontal axis, once all else is drawn."""
        ax.set_xlabel(label(self.name, 36))
        if self.in_slot.all():
            _name_ticks(ax, list(self.slots), list(self.slots.values()))
            ax.set_xlim(-0.6, len(self.slots) - 0.4)
            return
        line = self.positions[~self.in_slot]
        low, high = np.clip(ax.dataLim.intervalx, line.min(), line.max())
        left = low - self.step / 4
        if self.warp:
            ax.set_xscale("function", functions=(self.warp.forward, self.warp.inverse))
            ax.set_xlabel(f"{ax.get_xlabel()}\n(log-like scale)")
            margin = self.step / 4 / self.warp.last_slope
            left = self.warp.inverse(self.warp.forward(low) - margin)
        self._tick_line(ax, low, high)
        for place, name in self.slots.items():
            ax.set_xticks([place], [name], minor=True, fontsize="small")
            ax.axvline(place - self.step / 2, color=GREY, linewidth=0.8, linestyle=":")
            ax.set_xlim(left, place + self.step / 2)

    def _tick_line(self, ax: Axes, low: float, high: float) -> None:
        """Tick the line between its ends, and so leave the slot clear."""
        if self.feature.kind == "date":
            self._tick_dates(ax, low, high)
            return
        if self.warp:
            ax.set_xticks(*self.warp.ticks(low, high), fontsize="small")
            return
        is_whole = bool(np.all(self.positions[~self.in_slot] % 1 == 0))
        is_tight = self.slots or not 0.1 < max(-low, high) < 1e4
        locator = import_module("matplotlib.ticker").MaxNLocator(
            4 if is_tight else 6, steps=[1, 2, 2.5, 5, 10], integer=is_whole
        )
        ticks = locator.tick_values(low, high)
        if self.feature.kind == "ordered":
            ticks = _within(ticks, low, high)
            _name_ticks(ax, ticks.tolist(), self._write(ticks))
        else:
            ax.set_xticks(_within(ticks, low - self.step / 5, high + self.step / 5))

    def _tick_dates(self, ax: Axes, low: float, high: float) -> None:
        """Days since 1970 are matplotlib's own measure of dates."""
        dates = import_module("matplotlib.dates")
        locator = dates.AutoDateLocator(minticks=2, maxticks=6)
        ends = dates.num2date([low, high if high > low else low + 3])
        ticks = _within(locator.tick_values(*ends), low, high)
        formatter = dates.ConciseDateFormatter(locator)
        ax.set_xticks(ticks, formatter.format_ticks(ticks))
        if formatter.get_offset():  # the ticks leave out the year, or more
            days = dict.fromkeys(
                f"{day:%Y-%m-%d}" for day in dates.num2date([low, high])
            )
            ax.set_xlabel(f"{ax.get_xlabel()}\n{' to '.join(days)}")

    def _write(self, values: Floats) -> list[str]:
        """Put places on the line into words, as briefly as keeps them apart."""
        if self.feature.levels is not None:
            return list(map(str, self.feature.levels[values.astype(np.intp)]))
        if self.feature.kind == "date":
            dates = replace(self.feature, values=values).dates()
            ways = (np.datetime_as_string(dates, unit).tolist() for unit in _DATE_UNITS)
        else:
            ways = ([_round(v, digits) for v in values] for digits in range(3, 18))
        for texts in ways:
            if len(set(texts)) == len(set(values)):
                break
        return texts


def _crowding(x: Floats) -> float:
    """Return the largest share of `x` that lies within a tenth of its range.

    A value that many rows share, such as the zeros of counts, is one dot for them all.
    """
    values, counts = np.unique(x, return_counts=True)
    dots = np.repeat(values, np.minimum(counts, max(len(x) // 20, 1)))
    ends = np.searchsorted(dots, dots + np.ptp(x) / 10, side="right")
    return float(np.max(ends - np.arange(len(dots))) / len(dots))


def _roundest(low: float, high: float) -> float:
    """Return the number between the two that takes the fewest digits."""
    if low <= 0 <= high:
        return 0.0
    near, far = sorted([abs(low), abs(high)])
    for power in np.floor(np.log10(far)) - np.arange(17):
        for step in (10**power, 10**power / 2):
            if (value := np.ceil(near / step) * step) <= far:
                return float(np.copysign(value, low))
    return low


def _within(ticks: Floats, low: float, high: float) -> Floats:
    inside = ticks[(ticks >= low) & (ticks <= high)]
    return inside if len(inside) else np.array([low])


def _round(value: float, digits: int) -> str:
    """Write `digits` significant digits, and any others before the point."""
    before = len(f"{abs(value):.0f}")
    return f"{value:.{max(digits, before) if before < 8 else digits}g}"


def _gather(
    codes: Floats, levels: Array | None, most: int
) -> tuple[Indices, list[str]]:
    """Return each row's slot and the slots' names; an id column has no `levels`."""
    used, places, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if levels is None:
        return places, ["all different"] * len(used)
    names = levels[used.astype(np.intp)]
    if len(used) <= most:
        return places, list(map(str, names))
    kept = np.argsort(-counts, kind="stable")[: most - 1]
    slots = np.full(len(used), most - 1)
    slots[kept] = np.arange(most - 1)
    return slots[places], [*map(str, names[kept]), f"{len(used) - len(kept):,} others"]


def _name_ticks(ax: Axes, ticks: list[float], names: list[str]) -> None:
    """Write names under the axis: upright if their words fit, and otherwise slanted."""
    room = _CHARACTERS // max(len(names), 1)
    words = (word for name in names for word in name.split())
    if all(len(word) <= room for word in words):
        ax.set_xticks(ticks, [label(name, room, 4) for name in names], fontsize="small")
        return
    style: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(ticks, [label(n, 22, 1) for n in names], fontsize="small", **style)
