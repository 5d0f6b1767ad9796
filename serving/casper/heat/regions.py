"""Each region's heat criteria and the thresholds of the indices: the `[heat]` section of the configuration."""

from functools import cache
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from casper.console import log
from casper.files import config
from casper.files.schema import Strict
from casper.files.tables.reader import plain
from casper.geo.domain import Domain
from casper.heat.rules import ANYWHERE, BUILT_IN, WITHOUT_WIND, Celsius, Rule
from casper.heat.zones import zone_at, zone_keys

Origin = Literal["configured", "built-in", "default", "default-without-wind"]
ORIGINS: dict[Origin, str] = {
    "configured": "those that the configuration gives this domain",
    "built-in": "the built-in ones of this domain",
    "default": "the default for anywhere, UTCI's classes of heat stress, and no local authority's",
    "default-without-wind": "the default for anywhere when days have no wind, the US heat index's classes, "
    "and no local authority's",
}


class Region(Strict):
    """The criteria are met where any rule is. Without `time_zone`, that of the domain's centre is taken."""

    rules: tuple[Rule, ...] | None = Field(default=None, min_length=1, max_length=16)
    time_zone: str | None = None

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is not None and name.strip().lower() not in zone_keys():
            raise ValueError(f"{name!r} is not a time zone such as America/Toronto")
        return name and zone_keys()[name.strip().lower()]


class Settings(Strict):
    margin_k: float = Field(4.0, ge=0, le=30)
    hot_hour_c: Celsius = 30.0
    hot_hour_humidex: Celsius = 40.0
    tropical_night_c: Celsius = 20.0
    regions: dict[str, Region] = Field(default_factory=dict)


def heat_settings() -> Settings:
    return config.section("heat", Settings)


def choose_rules(domain_name: str, windless: bool = False) -> tuple[Origin, tuple[Rule, ...]]:
    """The configured rules, or else the built-in ones of that domain, or else the default for anywhere."""
    if rules := _configured(domain_name).rules:
        return "configured", rules
    if domain_name in BUILT_IN:
        return "built-in", BUILT_IN[domain_name]
    return ("default-without-wind", WITHOUT_WIND) if windless else ("default", ANYWHERE)


def rules_for(domain_name: str) -> tuple[Rule, ...]:
    return choose_rules(domain_name)[1]


def zone_for(domain: Domain) -> ZoneInfo:
    name = _configured(domain.name).time_zone
    return ZoneInfo(name) if name else zone_at(*domain.grid.centre)


def _configured(domain_name: str) -> Region:
    """A region's name may differ from the domain's in case, accents and punctuation."""
    regions = heat_settings().regions
    alike = (region for name, region in regions.items() if plain(name) == plain(domain_name))
    if region := regions.get(config.as_key(domain_name)) or next(alike, None):
        return region
    if strays := tuple(name for name in regions if plain(name) not in map(plain, BUILT_IN)):
        _warn_once(str(config.config_path()), strays, domain_name)
    return Region()


@cache
def _warn_once(origin: str, strays: tuple[str, ...], domain_name: str) -> None:
    tables = ", ".join(f"[heat.regions.{name.replace('_', '-')}]" for name in strays)
    log.warning("%s: %s is not used: this domain would be [heat.regions.%s].", origin, tables, domain_name)
