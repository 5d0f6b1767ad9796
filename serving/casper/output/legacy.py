"""Reading days of versions 1 and 2, which hold some facts only in their names and their `comment`.

The patterns are the words that those releases wrote, so they must not follow changes to today's sentences.
"""

import re
from typing import Any

from casper.sources.source import CREDITS

LAST_VERSION = 2
_CALIBRATED = re.compile(
    r"tas is (?P<calibration_parent>.+?) calibrated to (?P<calibration_stations>\d+) stations in "
    r"(?P<calibration_domain>\S+), from (?P<calibration_first_day>[\d-]{10}) to (?P<calibration_last_day>[\d-]{10});"
)
_CALIBRATION_FORCING = re.compile(r"The calibration holds the errors of another forcing \((.+?)\), not ")
_UNFAMILIAR = re.compile(r"The place is unfamiliar to the model: (.+)\.$")


def implied_fields(stored: dict[str, Any]) -> dict[str, Any]:
    """Work out the newer fields of a record from its older ones. What the day does not tell is left unknown."""
    forcing, comment = stored["forcing"], stored["comment"]
    fields: dict[str, Any] = {
        "forcing_origin": "stand-in" if _is_stand_in(forcing) else "real",
        "forcing_credit": CREDITS.get(forcing) or (CREDITS["era5"] if "Copernicus Climate" in comment else ""),
    }
    if trained_on := stored["model_forcing"]:
        fields["model_validated"] = not any(map(_is_stand_in, trained_on.split(", ")))
    if unfamiliar := _UNFAMILIAR.search(comment):
        fields["geographic_reasons"] = unfamiliar[1]
    if calibrated := _CALIBRATED.search(comment):
        other = _CALIBRATION_FORCING.search(comment)
        fields |= calibrated.groupdict() | {
            "calibration_forcing": other[1] if other else forcing,
            "calibration_in_domain": "The stations lie outside this domain" not in comment,
        }
    return fields


def sentences(comment: str) -> list[str]:
    return [sentence for sentence in re.split(r"(?<=\.) +", comment) if sentence]


def _is_stand_in(forcing: str) -> bool:
    return forcing == "synthetic" or forcing.endswith("stand-in")
