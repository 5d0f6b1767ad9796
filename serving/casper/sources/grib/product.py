"""Who made a GRIB field, for which time, and whether it is the weather at an instant."""

from datetime import datetime, timedelta
from typing import NamedTuple

from casper.sources.grib.keys import Keys, Unusable
from casper.sources.grib.parameters import ECMWF, NARR_TABLE, NCEP

_DWD = 78
_NCEP_MODELS = {81: "gfs", 96: "gfs", 83: "hrrr", 84: "nam", 105: "rap", 107: "gefs", 140: "narr"}
_ECMWF_MODELS = {"ea": "era5", "l5": "era5-land", "ei": "era-interim", "ai": "aifs"}
REANALYSES = ("narr", "era5", "era5-land", "era-interim")

_SECONDS = {0: 60, 1: 3600, 2: 86_400, 10: 10_800, 11: 21_600, 12: 43_200}
_UNIT_SECONDS = {1: _SECONDS | {13: 900, 14: 1800, 254: 1}, 2: _SECONDS | {13: 1}}
_INSTANT_RANGES, _INITIALISED, _TWO_OCTETS = (0, 1, 10), 1, 10
_PLAIN, _MEMBERS = 0, (1, 60)
_VERIFYING_TIME, _NEGATIVE_PERTURBATION = 2, 2
# Probabilities, errors, climatologies and increments, which share the codes of the weather itself.
_OTHER_PROCESSES = (5, 6, 7, 9, 10, 18, 20, 21)
_MARS_WEATHER, _MARS_MEMBERS = ("", "an", "fc", "cf", "pf", "fg", "4v", "ia", "oi"), ("enda", "elda", "enfo")
_MARS_MEANS = ("moda", "mnth", "edmo", "edmm", "msmm")


class Product(NamedTuple):
    """A record's model and times. `member` is None outside an ensemble, and 0 for its control."""

    model: str
    member: int | None
    cycle: datetime
    time: datetime
    preliminary: bool


def describe(keys: Keys) -> Product:
    _check_instant(keys)
    model = _model(keys)
    preliminary = model in REANALYSES and keys.text("experimentVersionNumber") == "0005"
    return Product(model, _member(keys), *_cycle_and_time(keys), preliminary)


def _check_instant(keys: Keys) -> None:
    if keys.whole("edition") == 1:
        plain = keys.whole("timeRangeIndicator") in _INSTANT_RANGES
    else:
        plain = keys.whole("productDefinitionTemplateNumber") in (_PLAIN, *_MEMBERS)
        plain = plain and keys.whole("typeOfGeneratingProcess") not in _OTHER_PROCESSES
    if not plain or keys.text("marsStream") in _MARS_MEANS or keys.text("marsType") not in _MARS_WEATHER:
        raise Unusable("is a statistic, such as a mean, an extreme or a spread, not the weather at an instant")


def _model(keys: Keys) -> str:
    centre = keys.whole("centre")
    if centre == NCEP:
        by_table = keys.whole("edition") == 1 and keys.whole("table2Version") == NARR_TABLE
        return "narr" if by_table else _NCEP_MODELS.get(keys.whole("generatingProcessIdentifier"), "grib")
    if centre == ECMWF:
        return _ECMWF_MODELS.get(keys.text("marsClass"), "ifs")
    return "dwd" if centre == _DWD else "grib"


def _member(keys: Keys) -> int | None:
    number = keys.whole("perturbationNumber") if keys.given("perturbationNumber") else 0
    if keys.whole("edition") == 2 and keys.whole("productDefinitionTemplateNumber") in _MEMBERS:
        return -number if keys.whole("typeOfEnsembleForecast") == _NEGATIVE_PERTURBATION else number
    return number if number or keys.text("marsStream") in _MARS_MEMBERS else None


def _cycle_and_time(keys: Keys) -> tuple[datetime, datetime]:
    day, edition = keys.whole("dataDate"), keys.whole("edition")
    clock = timedelta(hours=keys.whole("hour"), minutes=keys.whole("minute"), seconds=keys.whole("second"))
    reference = datetime(day // 10_000, day // 100 % 100, day % 100) + clock
    if edition == 2:
        count = keys.whole("forecastTime")
    elif (meaning := keys.whole("timeRangeIndicator")) == _TWO_OCTETS:
        count = 256 * keys.whole("P1") + keys.whole("P2")
    else:
        count = 0 if meaning == _INITIALISED else keys.whole("P1")
    unit = keys.whole("indicatorOfUnitOfTimeRange")
    if count and unit not in _UNIT_SECONDS[edition]:
        raise Unusable(f"counts its lead in unit {unit}, which is no fixed length of time")
    lead = timedelta(seconds=count and count * _UNIT_SECONDS[edition][unit])
    if edition == 2 and keys.whole("significanceOfReferenceTime") == _VERIFYING_TIME:
        return reference - lead, reference
    return reference, reference + lead
