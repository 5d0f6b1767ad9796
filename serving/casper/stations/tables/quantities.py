"""Temperature, humidity and wind in cells, whatever their units."""

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from casper.errors import BadInput
from casper.files.tables.cells import is_blank, number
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


def temperatures(cells: Mapping[int, str], heading: str, origin: object, faults: list[str]) -> dict[int, float]:
    """Parse temperatures into °C by line, skipping blanks and `faults`. `heading` is plain, and may end in a unit."""
    values = {}
    for line, text in cells.items():
        try:
            if (value := _converted(text, heading)) is not None:
                values[line] = value
        except ValueError as error:
            faults.append(f"{origin}, line {line}: {text[:60]!r} {error}.")
    # Many different values that are too hot mean another unit, in which the cooler ones would pass for °C.
    hot = [value for value in values.values() if 60 < value < 340]
    if len(set(hot)) >= 4 and len(hot) > len(values) / 20:
        raise BadInput(f"{origin}: {hot[0]:g}, like {len(hot) - 1} more of its values, {_OTHER_UNIT}.")
    for line in [line for line, value in values.items() if not -90 <= value <= 60]:
        faults.append(f"{origin}, line {line}: {cells[line][:60]!r} {_OTHER_UNIT}.")
        del values[line]
    return values


def humidity_percent(relative: str, dew_point: str, heading: str, air_c: float) -> float | None:
    """Parse a relative humidity, or derive it from the dew point under `heading`. None if it is impossible."""
    if 1 < (percent := _number(relative.rstrip("% "))) <= 105:
        return min(percent, 100)
    dew_c = None if np.isnan(_number(dew_point)) else _converted(dew_point, heading)
    if dew_c is None or not -90 <= dew_c <= air_c + 1:
        return None
    return float(relative_humidity(saturation_pressure_pa(np.array(dew_c + FREEZING_K)), np.array(air_c + FREEZING_K)))


def wind_m_s(text: str, heading: str, usual_unit: str) -> float | None:
    unit = next((unit for unit in SPEEDS_M_S if f" {heading}".endswith(f" {unit}")), usual_unit)
    return speed if 0 <= (speed := _number(text) * SPEEDS_M_S[unit]) <= 90 else None


@lru_cache(maxsize=2**14)
def _number(text: str) -> float:
    """Parse a number, or return NaN, which lies in no range."""
    try:
        return number(text)
    except ValueError:
        return np.nan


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
