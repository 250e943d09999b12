"""What an array's attributes say of its values, by the CF conventions of netCDF.

Fill values are read here. Whatever else needs decoding is left to xarray or netCDF4.
"""

import struct
from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._messages import warn

#: The attributes that name the value that means "missing", and the range of the others.
FILL_ATTRIBUTES = "_FillValue", "missing_value"
RANGE_ATTRIBUTES = "valid_range", "valid_min", "valid_max"
#: Those by which values are packed, and what they are if the values are not.
PACKING = {"scale_factor": 1, "add_offset": 0, "_Unsigned": "false"}


@dataclass(frozen=True)
class Encoding:
    """It is true if the values have to be looked at before they are used."""

    name: str
    fills: tuple[Any, ...] = ()  # other than NaN
    valid: tuple[float, float] | None = None
    may_be_stale: bool = False  # xarray keeps attributes when the values change

    @classmethod
    def of(
        cls,
        name: str,
        dtype: Any,
        attributes: Mapping[str, Any],
        undone: Mapping[str, Any] | None = None,
    ) -> "Encoding":
        """Read the `attributes`. xarray keeps apart any packing that is `undone`."""
        if dtype.kind in "iuf":
            _refuse_packed(name, attributes)
        fills: list[Any] = []
        for key in FILL_ATTRIBUTES:
            for fill in np.ravel(attributes.get(key, [])).tolist():
                if dtype.kind in "biuf" and isinstance(fill, str | bytes):
                    fill = _read_number(fill, f"The {key} attribute of {name}")
                if dtype.kind == "f" and fill is not None:
                    with np.errstate(over="ignore"):
                        fill = dtype.type(fill).item()  # rounded as the stored ones are
                if fill is not None and fill == fill and fill not in fills:
                    fills.append(fill)
        valid = _valid_range(attributes, undone or {}) if dtype.kind in "iuf" else None
        return cls(name, tuple(fills), valid, undone is not None)

    def __bool__(self) -> bool:
        return bool(self.fills or self.valid)

    def masked(self, part: Any) -> Any:
        """Mask the fill values in some of the array, and refuse any invalid value."""
        if self.fills:
            part = np.ma.masked_array(part, np.isin(np.ma.getdata(part), self.fills))
        if not self.valid:
            return part
        is_out = np.ma.filled((part < self.valid[0]) | (part > self.valid[1]), False)
        message = (
            f"{self.name} has values outside the valid range that its attributes give, "
            f"{self.valid[0]:g} to {self.valid[1]:g}. Open the file with "
            "netCDF4.Dataset, which masks them; or replace them with NaN, as xarray's "
            "where does. If they are right, delete those attributes."
        )
        if is_out.any() and not self.may_be_stale:
            raise ValueError(message)
        if 0 < is_out.mean() < 0.5:  # if most are, the values are in other units
            warn(message)
        return part


def _refuse_packed(name: str, attributes: Mapping[str, Any]) -> None:
    for key, neutral in PACKING.items():
        (value, *_) = np.ravel(attributes.get(key, neutral)).tolist()
        if (value.decode() if isinstance(value, bytes) else value) != neutral:
            raise ValueError(
                f"{name} is packed: it has the attribute {key}, which has not been "
                "applied. Open the file with xarray, which decodes it by default, or "
                "with netCDF4.Dataset. If it is decoded already, delete the attribute."
            )


def _valid_range(
    attributes: Mapping[str, Any], undone: Mapping[str, Any]
) -> tuple[float, float] | None:
    if not any(key in attributes for key in RANGE_ATTRIBUTES):
        return None
    ends = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    try:
        ends = np.hstack(attributes.get("valid_range", ends)).astype(float).tolist()
    except (TypeError, ValueError):  # words, which no library would apply either
        return None
    # Files give the range in packed units or in decoded ones, so either will do.
    scale, offset = undone.get("scale_factor", 1), undone.get("add_offset", 0)
    ends += [float(end * scale + offset) for end in ends]
    low, high = min(ends), max(ends)
    return low - 1e-6 * abs(low), high + 1e-6 * abs(high)


def _read_number(text: str | bytes, title: str) -> float:
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError, struct.error):  # as xarray writes a float in zarr
        return float(struct.unpack("<d", b64decode(text, validate=True))[0])
    raise ValueError(
        f"{title} is {text!r}, which is no number. Set it to the number that stands "
        "for a missing value, or delete it."
    )
