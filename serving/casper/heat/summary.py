"""A local day in a few numbers, over land: nobody lives on the lake."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from casper.geo.domain import Domain
from casper.geo.landuse import URBAN, WATER
from casper.heat.daily import HeatDay
from casper.variables import Array


@dataclass(frozen=True)
class Summary:
    """Temperatures are of the warmest cell, shares are of the land, and the heat island is the mean of urban cells."""

    date: date
    hours: int
    complete: bool
    flagged: bool
    high_c: float
    low_c: float
    humidex: float | None
    heat_island_night_k: float | None
    share_tropical_night: float
    share_thresholds_reached: float
    share_criteria_met: float
    share_undetermined: float
    needs_humidex: bool = False


def land_of(domain: Domain) -> Array:
    """A domain that is all water is taken whole."""
    land = domain.landuse != WATER
    return land if land.any() else ~land


def summarise(day: HeatDay, domain: Domain) -> Summary:
    land = land_of(domain)
    fields = {name: values[land] for name, values in day.fields.items()}
    island = fields["heat_island_night"][(domain.landuse[land] == URBAN) & np.isfinite(fields["heat_island_night"])]
    humidex = float(fields["humidex_max"].max())
    return Summary(
        date=day.date,
        hours=day.hours,
        complete=day.complete,
        flagged=day.flagged,
        high_c=round(float(fields["tasmax"].max()), 2),
        low_c=round(float(fields["tasmin"].max()), 2),
        humidex=round(humidex, 2) if np.isfinite(humidex) else None,
        heat_island_night_k=round(float(island.mean()), 2) if island.size else None,
        share_tropical_night=float((fields["tropical_night"] == 1).mean()),
        share_thresholds_reached=float((fields["thresholds_reached"] == 1).mean()),
        share_criteria_met=float((fields["criteria_met"] == 1).mean()),
        share_undetermined=float(np.isnan(fields["criteria_met"]).mean()),
        needs_humidex=day.needs_humidex,
    )
