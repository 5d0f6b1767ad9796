"""The spellings of units that forcing files and maps use."""

import re

from casper.errors import BadInput
from casper.physics.height import GRAVITY
from casper.physics.humidity import FREEZING_K
from casper.variables import Array

KILOMETRES = "km kilometer kilometers kilometre kilometres"
_LENGTHS: dict[str, tuple[float, float]] = {"m gpm meter meters metre metres": (1, 0), KILOMETRES: (1000, 0)}
_ENERGIES: dict[str, tuple[float, float]] = {
    "j/m2 jm-2 wm-2s wsm-2 ws/m2": (1, 0),
    "kj/m2 kjm-2": (1e3, 0),
    "mj/m2 mjm-2": (1e6, 0),
    "wh/m2 whm-2": (3600, 0),
}
# For each quantity: spellings, as `spelling_of` gives them -> (scale, offset).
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
        "m/s ms-1 m/sec meter/second meters/second meterpersecond meterspersecond metrespersecond": (1, 0),
        "km/h kmh-1": (1 / 3.6, 0),
        "kt kts knot knots": (0.514444, 0),
    },
    "specific humidity": {"kg/kg kgkg-1 g/g 1": (1, 0), "g/kg gkg-1": (0.001, 0)},
    "relative humidity": {"% percent": (1, 0), "1 fraction": (100, 0)},
    "length": _LENGTHS,
    "height": {
        **_LENGTHS,
        "dam gpdam decameter decameters decametre decametres": (10, 0),
        "dm decimeter decimeters decimetre decimetres": (0.1, 0),
        "cm centimeter centimeters centimetre centimetres": (0.01, 0),
        "mm millimeter millimeters millimetre millimetres": (0.001, 0),
        "ft foot feet internationalfoot internationalfeet intlfoot footinternational": (0.3048, 0),
        "ftus usft us-ft footus feetus usfoot usfeet ussurveyfoot ussurveyfeet ussurveyft": (1200 / 3937, 0),
        "m2s-2 m2/s2 j/kg jkg-1": (1 / GRAVITY, 0),
    },
    "duration": {
        "s sec second seconds": (1 / 60, 0),
        "min minute minutes": (1, 0),
        "h hr hour hours": (60, 0),
        "d day days": (1440, 0),
        "nanoseconds": (1 / 60e9, 0),
    },
    "sunlight": {"w/m2 wm-2 watt/m2 watts/m2": (1, 0), "kw/m2 kwm-2": (1000, 0), **_ENERGIES},
    "fraction": {"1 fraction 0-1 none proportion dimensionless ~": (1, 0), "% percent": (0.01, 0)},
}


def to_si(values: Array, units: str | None, quantity: str, origin: object) -> Array:
    """Convert to SI units, but relative humidity to percent, a geopotential to a height, and a duration to minutes."""
    scale, offset = _conversion(units, quantity, origin)
    return values * scale + offset


def scale_of(units: str, quantity: str, origin: object) -> float:
    """The factor that converts `units` to those that `to_si` gives."""
    return _conversion(units, quantity, origin)[0]


def is_energy(units: str) -> bool:
    """Whether sunlight in these units is a sum over time, and not a flux."""
    return any(spelling_of(units) in spellings.split() for spellings in _ENERGIES)


def spelling_of(text: object) -> str:
    """Normalise units: small letters, and no spaces, powers' marks or words for sea level. "m a.s.l." is "m"."""
    plain = re.sub(r"[^\w/%°~.-]|_|\.(?!\d)", "", str(text).lower().replace("²", "2").replace("⁻", "-"))
    return re.sub(r"(?<=.)(a?msl|asl|above(mean)?sealevel)$", "", plain)


def _conversion(units: str | None, quantity: str, origin: object) -> tuple[float, float]:
    spelling = spelling_of(units or None)
    for spellings, conversion in _UNITS[quantity].items():
        if spelling in spellings.split():
            return conversion
    found = f"the units {units!r}, which are not known for {quantity}" if units else f"no units for its {quantity}"
    known = ", ".join(spellings.split()[0] for spellings in _UNITS[quantity])
    raise BadInput(f"{origin}: gives {found}. Those that are known include {known}.")
