"""`casper calibrate --cities`: the file that lists them, and the job."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date as Date
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from casper.calibration.evidence import Evidence, gather
from casper.calibration.job import Outcome, check_options
from casper.calibration.pooling import MIN_STATIONS, CityPairs, fit_pooled
from casper.calibration.write import write_bundle
from casper.console import log
from casper.dates import day_range
from casper.errors import BadInput, CasperError
from casper.files.config import read_config
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.models.pooled import PooledCity
from casper.run.choice import choose, find_domain
from casper.sources.locate import open_source

MAX_CITIES = 200
Use = Literal["both", "terms", "interval"]


class _Entry(Strict):
    """A table `[cities.NAME]`, whose keys are the options of a single city."""

    domain: str | None = None
    source: str = "narr"
    stations: Annotated[
        list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one), Field(min_length=1)
    ]
    date: Date | str
    end: Date | str | None = None
    network: str | None = None
    use: Use = "both"


class _File(Strict):
    cities: dict[str, _Entry] = Field(min_length=1, max_length=MAX_CITIES)


@dataclass(frozen=True)
class City:
    """Cities of one `network` have instruments and siting in common, and so are left out together."""

    name: str
    domain: Domain
    source: str | Path
    stations: Sequence[str | Path]
    days: Sequence[Date]
    network: str
    use: Use = "both"


def read_cities(path: Path) -> list[City]:
    """Read a file of cities. A path in it is taken from the file's own folder, if it is there."""

    def beside(name: str) -> str:
        return str(path.parent / name) if len(name) < 255 and (path.parent / name).exists() else name

    cities = []
    for name, entry in _File.parse(read_config(path), path).cities.items():
        try:
            days, domain = day_range(entry.date, entry.end), find_domain(beside(entry.domain or name))
        except BadInput as error:
            raise BadInput(f"{path}: {name}: {error}") from error
        stations = list(map(beside, entry.stations))
        cities.append(City(name, domain, beside(entry.source), stations, days, entry.network or name, entry.use))
    return cities


def gather_city(model: str | Path, city: City, device: str = "cpu", surface_only: bool = False) -> Evidence:
    """Pair a city's readings with the model under any calibration."""
    parent = choose(model, city.domain).open(device, pooled=False, local=False)
    try:
        return gather(parent, open_source(city.source), city.domain, city.stations, city.days, surface_only)
    except CasperError as error:
        error.args = (f"{city.name}: {error.args[0]}",)
        raise


def city_pairs(city: City, evidence: Evidence) -> CityPairs:
    pairs, site = evidence.pairs.read(), evidence.central_site
    first, last = pairs.days.min().item(), pairs.days.max().item()
    about = PooledCity(
        name=city.name, lat=round(site.lat, 2), lon=round(site.lon, 2), stations=pairs.stations, first=first, last=last
    )
    return CityPairs(
        about, city.network, pairs, city.use != "interval" and pairs.stations >= MIN_STATIONS, city.use != "terms"
    )


def calibrate_cities(
    model: str | Path,
    cities: Sequence[City],
    out: Path,
    *,
    name: str | None = None,
    device: str = "auto",
    surface_only: bool = False,
) -> Outcome:
    """Fit one calibration to all the cities, and write it in place of any that the model has."""
    check_options(out, device, packaged=name is not None)
    if all(city.use == "terms" for city in cities):
        raise BadInput('No city is left to scale the interval on. Give at least one use = "both" or "interval".')
    found: dict[str, Evidence] = {}
    for city in cities:
        log.info("Reading %s.", city.name)
        found[city.name] = gather_city(model, city, device, surface_only)
        if not found[city.name].sites:
            raise BadInput(f"{city.name}: none of its stations can be used: {found[city.name].left_out[0][1]}.")
    pooled, reason, scores = fit_pooled([city_pairs(city, found[city.name]) for city in cities])
    parent = choose(model, cities[0].domain).bundle
    old = parent.manifest.name if parent else "baseline"
    entries = {"name": name or f"{old[:180]}-pooled", "pooled": pooled, "calibration": None} if pooled else {}
    climate_sample = np.concatenate([one.climate_sample for one in found.values()])
    forcings = [one.forcing for one in found.values()]
    return Outcome(
        bundle=write_bundle(out, parent, entries, [city.domain for city in cities], climate_sample, forcings),
        parent=old,
        calibration=pooled,
        reason=reason,
        scores=scores,
        stations=[f"{city}: {site.name}" for city, one in found.items() for site in one.sites],
        left_out=[(f"{city}: {station}", why) for city, one in found.items() for station, why in one.left_out],
        notes=[f"{city}: {note}" for city, one in found.items() for note in one.notes],
    )
