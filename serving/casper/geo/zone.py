"""The time zone whose clock a domain's days and nights follow."""

from collections.abc import Mapping
from typing import TypeVar
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, field_validator

from casper.dates import zone_at, zone_keys
from casper.files import config
from casper.files.schema import Strict
from casper.files.tables.reader import plain
from casper.geo.domain import Domain

Table = TypeVar("Table")


class Zoned(Strict):
    """The `time_zone` of a table in `[heat.regions]`. It defaults to that of the domain's centre."""

    model_config = ConfigDict(extra="ignore")

    time_zone: str | None = None

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None and name.strip().lower() not in zone_keys():
            raise ValueError(f"{name!r} is not a time zone such as America/Toronto")
        return name and zone_keys()[name.strip().lower()]


class _Regions(Strict):
    model_config = ConfigDict(extra="ignore")

    regions: dict[str, Zoned] = Field(default_factory=dict)


def zone_for(domain: Domain) -> ZoneInfo:
    region = region_named(config.section("heat", _Regions).regions, domain.name)
    return ZoneInfo(region.time_zone) if region and region.time_zone else zone_at(*domain.grid.centre)


def region_named(regions: Mapping[str, Table], domain_name: str) -> Table | None:
    """Find a domain's configured region, whose name may differ in case, accents and punctuation."""
    alike = (region for name, region in regions.items() if plain(name) == plain(domain_name))
    return regions.get(config.as_key(domain_name)) or next(alike, None)
