"""A local day in a few numbers, over land: nobody lives on the lake."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from casper.geo.domain import Domain
from casper.geo.land import land_of
from casper.geo.landuse import URBAN
from casper.heat.daily import HeatDay
from casper.physics.measures import HUMIDEX_FROM_C


@dataclass(frozen=True)
class Summary:
    """A day's figures: the highest cell's temperatures and chances, land's shares and wind, towns' heat island.

    A cool day has no `heat_index_c`. `lacks`, `has_high` and `has_low` are as in `HeatDay`.
    """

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
    lacks: tuple[str, ...] = ()
    has_high: bool = True
    has_low: bool = True
    dew_point_c: float | None = None
    wet_bulb_c: float | None = None
    heat_index_c: float | None = None
    wbgt_shade_c: float | None = None
    utci_shade_c: float | None = None
    wind_speed_m_s: float | None = None
    chance_hot: float | None = None
    chance_thresholds_reached: float | None = None


def summarise(day: HeatDay, domain: Domain) -> Summary:
    land = land_of(domain)
    fields = {name: values[land] for name, values in day.fields.items()}
    island = fields["heat_island_night"][(domain.landuse[land] == URBAN) & np.isfinite(fields["heat_island_night"])]

    def highest(index: str) -> float | None:
        known = fields[index][np.isfinite(fields[index])] if index in fields else np.empty(0)
        return round(float(known.max()), 2) if known.size else None

    is_warm = fields["tasmax"].max() >= HUMIDEX_FROM_C
    wind = float(fields["wind_speed_mean"].mean()) if "wind_speed_mean" in fields else np.nan
    return Summary(
        date=day.date,
        hours=day.hours,
        complete=day.complete,
        flagged=day.flagged,
        high_c=round(float(fields["tasmax"].max()), 2),
        low_c=round(float(fields["tasmin"].max()), 2),
        humidex=highest("humidex_max"),
        heat_island_night_k=round(float(island.mean()), 2) if island.size else None,
        share_tropical_night=float((fields["tropical_night"] == 1).mean()),
        share_thresholds_reached=float((fields["thresholds_reached"] == 1).mean()),
        share_criteria_met=float((fields["criteria_met"] == 1).mean()),
        share_undetermined=float(np.isnan(fields["criteria_met"]).mean()),
        needs_humidex="humidex" in day.lacks,
        lacks=day.lacks,
        has_high=day.has_high,
        has_low=day.has_low,
        dew_point_c=highest("dew_point_max"),
        wet_bulb_c=highest("wet_bulb_max"),
        heat_index_c=highest("heat_index_max") if is_warm else None,
        wbgt_shade_c=highest("wbgt_shade_max"),
        utci_shade_c=highest("utci_shade_max"),
        wind_speed_m_s=round(wind, 2) if np.isfinite(wind) else None,
        chance_hot=highest("chance_hot"),
        chance_thresholds_reached=highest("chance_thresholds_reached"),
    )
