"""Quantities written with a unit, converted to metres and seconds."""

import re
from datetime import timedelta

from pydantic import TypeAdapter, ValidationError


def _spellings(*rows: tuple[float, str]) -> dict[str, float]:
    return {name: size for size, names in rows for name in names.split()}


SECONDS = _spellings(
    (1, "s sec secs second seconds"),
    (60, "min mins minute minutes"),
    (3600, "h hr hrs hour hours"),
    (86400, "d day days"),
    (604800, "w week weeks"),
)
METRES = _spellings(
    (1e-3, "mm millimetre millimetres millimeter millimeters"),
    (1e-2, "cm centimetre centimetres centimeter centimeters"),
    (1, "m metre metres meter meters"),
    (1e3, "km kilometre kilometres kilometer kilometers"),
    (1852, "nmi nm"),
)
_KNOTS = _spellings((1852 / 3600, "kn kt kts knot knots"))

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S.*)", re.ASCII)
# "m/s", "m per second", "m s-1", "m.s^-1", "m s**-1"
_PER_TIME = re.compile(r"(.*?)(?:\s*/\s*|\s*\bper\s+)(\w+)|(?:(.*?)[\s.*]+)?([a-z]+)(?:\^|\*\*)?-1")
# Superscripts, the minus sign, the middle dot, underscores and TeX's braces.
_TYPOGRAPHY = str.maketrans("\u207b\u00b9\u2212\u00b7\u00a0_", "-1-   ", "{}()")
_ISO_DURATION = TypeAdapter(timedelta)


def split_quantity(text: str) -> tuple[float, str] | None:
    match = _QUANTITY.fullmatch(text.strip().lower())
    return (float(match[1]), match[2]) if match else None


def iso_duration_seconds(text: str) -> float | None:
    """Months and years are refused: they have no fixed length."""
    text = text.strip().upper()
    if not re.fullmatch(r"[-+]?P[\d.WD]*(T[\d.HMS]+)?", text):
        return None
    try:
        return _ISO_DURATION.validate_python(text).total_seconds()
    except ValidationError:
        return None


def _per_second(unit: str, numerators: dict[str, float]) -> float | None:
    match = _PER_TIME.fullmatch(unit.strip().lower())
    if not match:
        return None
    above, below = numerators.get(match[1] or match[3] or ""), SECONDS.get(match[2] or match[4])
    return above / below if above and below else None


def speed_in_si(unit: str) -> float | None:
    name = unit.lower().translate(_TYPOGRAPHY).strip()
    # Taken literally "ms-1" is per millisecond, but as a speed it has one meaning.
    name = re.sub(r"^([cmk]?m)(s|sec)((\^|\*\*)?-1)$", r"\1 \2\3", name)
    return _KNOTS.get(name) or _per_second(name, METRES)


def rate_in_si(unit: str) -> float | None:
    return _per_second(unit, {"": 1.0})


def diffusivity_in_si(unit: str) -> float | None:
    areas = {name + power: size**2 for name, size in METRES.items() for power in ("2", "^2", "²")}
    return _per_second(unit, areas)
