"""Quantities of astropy and Pint, and distances as text such as "5 km".

Neither library is imported here: nobody has a quantity before its library is imported.
"""

import itertools
import re
import sys
from typing import Any

import numpy as np

from kdgrove import _native
from kdgrove._arguments import F32, F64
from kdgrove._warnings import warn

# Under these metrics, coordinates are in degrees. Under the others, nothing has a unit.
DISTANCE_UNITS = {"earth": "m", "sky": "deg"}

# The units that text may name, each as a multiple of the metric's own.
_MULTIPLES = {own: dict(_native.units(metric)) for metric, own in DISTANCE_UNITS.items()}

_TEXT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\s*")

_CLASSES = [("astropy.units", "Quantity"), ("astropy.table", "Column"), ("pint", "Quantity")]


def in_unit(name: str, values: Any, unit: str | None) -> Any:
    """Return `values` with each quantity among them as plain numbers of `unit`, "m" or "deg".

    Where `unit` is None there is nothing to convert to, so a quantity keeps its numbers and warns.
    """
    if "astropy.units" not in sys.modules and "pint" not in sys.modules:
        return values
    classes = _quantity_classes()
    if isinstance(values, classes):
        return _convert(name, values, unit)
    if isinstance(values, list | tuple) and _holds_quantities(values, classes):
        return [in_unit(name, value, unit) for value in values]
    return values


def is_quantity(values: object) -> bool:
    """Tell whether `values` is of a class that carries a unit."""
    return isinstance(values, _quantity_classes())


def size_of(unit: str, base: str) -> float:
    """Return how many of `base`, "m" or "deg", make one `unit`."""
    if unit not in (multiples := _MULTIPLES[base]):
        raise ValueError(
            f"unit: must be one of {', '.join(multiples)} under this metric, not {unit!r}"
        )
    return multiples[unit]


def parse_distance(name: str, text: str, unit: str, size: float = 1) -> float:
    """Read a number and its unit, such as "5 km", in steps of `size` times `unit`."""
    multiples = _MULTIPLES[unit]
    expected = f"{name}: must be a number, or text with one of the units {', '.join(multiples)}"
    if not (found := _TEXT.fullmatch(text)):
        raise TypeError(f"{expected}, not {text!r}")
    if found[2] not in multiples:
        raise ValueError(f"{expected}, not {text!r}")
    return float(found[1]) * (multiples[found[2]] / size)


def _quantity_classes() -> tuple[type, ...]:
    modules = sys.modules
    return tuple([getattr(modules[at], name) for at, name in _CLASSES if modules.get(at)])


def _holds_quantities(values: list[Any] | tuple[Any, ...], classes: tuple[type, ...]) -> bool:
    """Look at the types in a list and in its rows, which takes less time than converting it."""
    types = set(map(type, values))
    if list in types or tuple in types:
        rows = [row for row in values if type(row) is list or type(row) is tuple]
        types.update(map(type, itertools.chain.from_iterable(rows)))
    return any(issubclass(kind, classes) for kind in types - {float, int, list, tuple})


def _convert(name: str, quantity: Any, unit: str | None) -> Any:
    if is_pint := hasattr(type(quantity), "m_as"):
        numbers, given = quantity.magnitude, quantity.units
    else:
        numbers, given = _astropy_numbers(quantity), quantity.unit
    if given is None or str(given) in ("", "dimensionless"):
        return numbers
    if unit is None:
        warn(
            f"{name}: the unit {given} is ignored, since only coordinates and distances under "
            "metric='earth' or 'sky' have one; pass plain numbers, all in the same unit"
        )
        return numbers
    try:
        factor = float((1.0 * given).m_as(unit) if is_pint else given.to(unit))
    except (TypeError, ValueError):
        wanted = "a length" if unit == "m" else "an angle"
        raise ValueError(f"{name}: must be {wanted} under this metric, not in {given}") from None
    return numbers if factor == 1 else _scale(numbers, factor, unit)


def _astropy_numbers(quantity: Any) -> Any:
    """Return the numbers of a quantity or a table's column, with NaN for those that are masked."""
    numbers = np.asarray(getattr(quantity, "unmasked", quantity))
    mask = getattr(quantity, "mask", None)
    return np.where(mask, np.nan, numbers) if mask is not None and mask.any() else numbers


def _scale(numbers: Any, factor: float, unit: str) -> Any:
    # Rounding the product to float32 would move a place by metres.
    numbers = numbers if hasattr(numbers, "astype") else np.asarray(numbers)
    scaled = numbers.astype(np.result_type(numbers.dtype, F64)) * factor
    if unit == "deg" and numbers.dtype == F32:
        # A pole in float32 radians lies just beyond the real one.
        poles = abs(numbers) == F32.type(90 / factor)
        return np.where(poles, np.copysign(90, scaled), scaled)
    return scaled
