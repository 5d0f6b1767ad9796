"""Temperature, humidity and wind in cells, whatever their units."""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from casper.errors import BadInput
from casper.files.tables.numbers import is_blank, number
from casper.files.tables.reader import plain
from casper.physics.humidity import FREEZING_K, relative_humidity, saturation_pressure_pa

DEGREES = "c|degc|deg c|celsius|k|kelvin|f|degf|deg f|fahrenheit"
SPEEDS_M_S = {
    **dict.fromkeys(("m s", "ms", "m s 1", "mps"), 1.0),
    **dict.fromkeys(("km h", "kmh", "kph"), 1 / 3.6),
    **dict.fromkeys(("kt", "kts", "knots", "sknt"), 1852 / 3600),
    **dict.fromkeys(("mph", "sped"), 0.44704),
}
_MISSING_CODES = (-9999, -9999.9, -999, -999.9, -99, -99.9, 999, 999.9, 9999, 9999.9)
_OTHER_UNIT = "is not an air temperature in °C. For another unit, head the column 'temperature (K)' or '(F)'"


def celsius(text: str, heading: str) -> float | None:
    """None where it is missing. `heading` is plain, and may end in a unit. Raises ValueError."""
    if (value := _converted(text, heading)) is not None and not -90 <= value <= 60:
        raise ValueError(_OTHER_UNIT)
    return value


def check_unit(cells: Sequence[str], heading: str, origin: object) -> None:
    """Many different values that are too hot mean another unit, in which the cooler ones would pass for °C."""
    values = [value for text in cells if _is_number(text) and (value := _converted(text, heading)) is not None]
    hot = [value for value in values if 60 < value < 340]
    if len(set(hot)) >= 4 and len(hot) > len(values) / 20:
        raise BadInput(f"{origin}: {hot[0]:g}, like {len(hot) - 1} more of its values, {_OTHER_UNIT}.")


def humidity_percent(relative: str, dew_point: str, heading: str, air_c: float) -> float | None:
    """As it is given, or else from the dew point, whose `heading` this is. What cannot be is missing."""
    if _is_number(percent := relative.rstrip("% ")) and 1 < number(percent) <= 105:
        return min(number(percent), 100)
    dew_c = _converted(dew_point, heading) if _is_number(dew_point) else None
    if dew_c is None or not -90 <= dew_c <= air_c + 1:
        return None
    return float(relative_humidity(saturation_pressure_pa(np.array(dew_c + FREEZING_K)), np.array(air_c + FREEZING_K)))


def wind_m_s(text: str, heading: str, usual_unit: str) -> float | None:
    try:
        value = number(text)
    except ValueError:
        return None
    speed = value * SPEEDS_M_S[next((unit for unit in SPEEDS_M_S if f" {heading}".endswith(f" {unit}")), usual_unit)]
    return speed if 0 <= speed <= 90 else None


@lru_cache(maxsize=2**14)
def _is_number(text: str) -> bool:
    try:
        number(text)
    except ValueError:
        return False
    return True


@lru_cache(maxsize=2**14)
def _converted(text: str, heading: str) -> float | None:
    digits = text.rstrip("°CFKcfk \xa0")
    if is_blank(text) or (value := number(digits)) in _MISSING_CODES:
        return None
    unit = plain(text[len(digits) :]) if digits != text else ""
    unit = unit or heading.rpartition(" ")[2]
    if unit in ("k", "kelvin"):
        return value - FREEZING_K
    return (value - 32) / 1.8 if re.fullmatch("f|degf|fahrenheit|tmpf|dwpf", unit) else value
