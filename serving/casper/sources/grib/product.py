"""Who made a GRIB field, for which time, and whether it is the weather at an instant, as all but sunlight must be."""

from datetime import datetime, timedelta
from typing import NamedTuple

from casper.dates import HOUR
from casper.sources.grib.keys import Keys, Unusable
from casper.sources.grib.parameters import ECMWF, NARR_TABLE, NCEP

_DWD, _ECMWF_SUNLIGHT = 78, 169
_NCEP_MODELS = {81: "gfs", 96: "gfs", 83: "hrrr", 84: "nam", 105: "rap", 107: "gefs", 140: "narr"}
_ECMWF_MODELS = {"ea": "era5", "l5": "era5-land", "ei": "era-interim", "ai": "aifs"}
REANALYSES = ("narr", "era5", "era5-land", "era-interim")

_SECONDS = {0: 60, 1: 3600, 2: 86_400, 10: 10_800, 11: 21_600, 12: 43_200}
_UNIT_SECONDS = {1: _SECONDS | {13: 900, 14: 1800, 254: 1}, 2: _SECONDS | {13: 1}}
_INSTANT_RANGES, _INITIALISED, _TWO_OCTETS = (0, 1, 10), 1, 10
_PLAIN, _MEMBERS, _OVER_TIME = 0, (1, 60, 11, 61), (8, 11, 61)
# Each edition's codes for a statistic over time, with whether it is a sum. Otherwise it is a mean.
_IS_SUM = {1: {3: False, 4: True}, 2: {0: False, 1: True}}
_VERIFYING_TIME, _NEGATIVE_PERTURBATION = 2, 2
# Probabilities, errors, climatologies and increments, which share the codes of the weather itself.
_OTHER_PROCESSES = (5, 6, 7, 9, 10, 18, 20, 21)
_MARS_WEATHER, _MARS_MEMBERS = ("", "an", "fc", "cf", "pf", "fg", "4v", "ia", "oi"), ("enda", "elda", "enfo")
_MARS_MEANS = ("moda", "mnth", "edmo", "edmm", "msmm")


class Product(NamedTuple):
    """A record's model and times. `member` is None outside an ensemble, and 0 for its control.

    Sunlight may be a mean or a sum, from `since` to `time`.
    """

    model: str
    member: int | None
    cycle: datetime
    time: datetime
    preliminary: bool
    since: datetime
    is_sum: bool


def describe(keys: Keys, is_sunlight: bool) -> Product:
    period = _period(keys) if is_sunlight else None
    _check_weather(keys, over_time=period is not None)
    model = _model(keys)
    preliminary = model in REANALYSES and keys.text("experimentVersionNumber") == "0005"
    cycle, since = _cycle_and_time(keys)
    length, is_sum = period or (timedelta(), False)
    time = since + length
    if is_sunlight and keys.whole("edition") == 1 and keys.whole("indicatorOfParameter") == _ECMWF_SUNLIGHT:
        # ECMWF's edition 1 may give only the end of a sum. It runs from the cycle, but ERA5's is of one hour.
        since, is_sum = cycle if model != "era5" else since if length else time - HOUR, True
    return Product(model, _member(keys), cycle, time, preliminary, since, is_sum)


def _period(keys: Keys) -> tuple[timedelta, bool] | None:
    """Give the length of a mean or a sum, and whether it is a sum. None for any other field."""
    if (edition := keys.whole("edition")) == 1:
        code, count = keys.whole("timeRangeIndicator"), keys.whole("P2") - keys.whole("P1")
        unit = keys.whole("indicatorOfUnitOfTimeRange")
    elif keys.whole("productDefinitionTemplateNumber") in _OVER_TIME and keys.whole("numberOfTimeRange") == 1:
        code, count = keys.whole("typeOfStatisticalProcessing"), keys.whole("lengthOfTimeRange")
        unit = keys.whole("indicatorOfUnitForTimeRange")
    else:
        return None
    return (_duration(count, unit, edition), _IS_SUM[edition][code]) if code in _IS_SUM[edition] else None


def _check_weather(keys: Keys, over_time: bool) -> None:
    if keys.whole("edition") == 1:
        plain = over_time or keys.whole("timeRangeIndicator") in _INSTANT_RANGES
    else:
        plain = over_time or keys.whole("productDefinitionTemplateNumber") in {_PLAIN, *_MEMBERS} - {*_OVER_TIME}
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
    lead = _duration(count, keys.whole("indicatorOfUnitOfTimeRange"), edition)
    if edition == 2 and keys.whole("significanceOfReferenceTime") == _VERIFYING_TIME:
        return reference - lead, reference
    return reference, reference + lead


def _duration(count: int, unit: int, edition: int) -> timedelta:
    if count and unit not in _UNIT_SECONDS[edition]:
        raise Unusable(f"counts its lead in unit {unit}, which is no fixed length of time")
    return timedelta(seconds=count and count * _UNIT_SECONDS[edition][unit])
