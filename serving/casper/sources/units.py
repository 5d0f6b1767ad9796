"""The spellings of units that forcing files use."""

import re

from casper.errors import BadInput
from casper.physics.humidity import FREEZING_K
from casper.variables import Array

# For each quantity: spellings, with spaces, underscores, carets and stars removed -> (scale, offset).
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temperature": {
        "k kelvin degk degreek degreesk degreeskelvin °k": (1, 0),
        "c °c degc celsius degreec degreesc degreecelsius degreescelsius": (1, FREEZING_K),
        "f °f degf fahrenheit degreef degreesf degreesfahrenheit": (5 / 9, FREEZING_K - 160 / 9),
    },
    "pressure": {
        "pa pascal pascals": (1, 0),
        "hpa mb mbar millibar millibars hectopascal hectopascals hectopascalhpa": (100, 0),
        "kpa": (1000, 0),
    },
    "speed": {
        "m/s ms-1 m.s-1 m/sec meter/second meters/second meterpersecond meterspersecond metrespersecond": (1, 0),
        "km/h kmh-1": (1 / 3.6, 0),
        "kt kts knot knots": (0.514444, 0),
    },
    "specific humidity": {"kg/kg kgkg-1 kg.kg-1 g/g 1": (1, 0), "g/kg gkg-1": (0.001, 0)},
    "relative humidity": {"% percent": (1, 0), "1 fraction": (100, 0)},
    "length": {"m gpm meter meters metre metres": (1, 0), "km": (1000, 0)},
    "height": {
        "m gpm meter meters metre metres": (1, 0),
        "km": (1000, 0),
        "dam": (10, 0),
        "ft foot feet": (0.3048, 0),
        "m2s-2 m2/s2 m2.s-2 m+2s-2 j/kg jkg-1": (1 / 9.80665, 0),
    },
    "duration": {
        "s sec second seconds": (1 / 60, 0),
        "min minute minutes": (1, 0),
        "h hr hour hours": (60, 0),
        "d day days": (1440, 0),
        "nanoseconds": (1 / 60e9, 0),
    },
    "fraction": {"1 fraction 0-1 none proportion dimensionless ~": (1, 0), "% percent": (0.01, 0)},
}


def to_si(values: Array, units: str | None, quantity: str, origin: object) -> Array:
    """Relative humidity comes back in percent, a geopotential as a height, and a duration in minutes."""
    spelling = re.sub(r"[\s_^*()]", "", str(units or None)).lower()
    for spellings, (scale, offset) in _UNITS[quantity].items():
        if spelling in spellings.split():
            return values * scale + offset
    found = f"the units {units!r}, which are not known for {quantity}" if units else f"no units for its {quantity}"
    raise BadInput(f"{origin}: gives {found}.")
