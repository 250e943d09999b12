"""Lay a feature of any kind along an axis, and cut it into bins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from .._engine.arrays import Array, Floats, Indices
from .._input.table.feature import Feature
from ._canvas import GREY, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: About this many small characters fit side by side under a panel.
_CHARACTERS = 36
_DATE_UNITS: tuple[Any, ...] = "D", "m", "s", "ms"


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

    @classmethod
    def of(cls, name: str, feature: Feature, rows: Indices, most: int) -> Scale:
        """Lay out some `rows`. Beyond the `most` levels, the rarest share a slot."""
        feature = replace(feature, values=feature.values[rows])
        positions, missing = feature.values.copy(), feature.missing
        present, step = positions[~missing], 1.0
        slots: dict[float, str] = {}
        is_long = feature.kind == "ordered" and len(np.unique(present)) > most
        if feature.kind in ("number", "date", "duration") or is_long:
            in_slot = missing
            step = (np.ptp(present) / 5 if len(present) else 0) or 1.0
        else:
            positions[~missing], names = _gather(present, feature.levels, most)
            in_slot = np.ones(len(rows), dtype=bool)
            slots.update(enumerate(names))
        if missing.any():
            place = positions[~missing].max() + step if len(present) else 0.0
            positions[missing], slots[place] = place, "missing"
        name += " (days)" * (feature.kind == "duration")
        return cls(name, feature, positions, slots, in_slot, step)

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
        self._tick_line(ax, low, high)
        for place, name in self.slots.items():
            ax.set_xticks([place], [name], minor=True, fontsize="small")
            ax.axvline(place - self.step / 2, color=GREY, linewidth=0.8, linestyle=":")
            ax.set_xlim(low - self.step / 4, place + self.step / 2)

    def _tick_line(self, ax: Axes, low: float, high: float) -> None:
        """Tick the line between its ends, and so leave the slot clear."""
        if self.feature.kind == "date":
            self._tick_dates(ax, low, high)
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
