"""A local day in a few numbers, over land: nobody lives on the lake."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from casper.geo.domain import Domain
from casper.geo.land import land_of
from casper.geo.landuse import URBAN
from casper.heat.bounds import limits, marked
from casper.heat.daily import HeatDay
from casper.heat.indices import OF_MEASURE
from casper.physics.measures import HUMIDEX_FROM_C, Sunlight


@dataclass(frozen=True)
class Summary:
    """A day's figures: the highest cell's temperatures and chances, land's shares and wind, towns' heat island.

    A cool day has no `heat_index_c`. `bounds` marks the figures that are "at least" (+1) or "at most" (-1). `lacks`,
    `has_high`, `has_low`, `out_of_range` and `sunlight` are as in `HeatDay`.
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
    night_c: float | None = None
    share_warm_night: float = 0.0
    mean_c: float | None = None
    wbgt_sun_c: float | None = None
    utci_sun_c: float | None = None
    bounds: dict[str, int] = field(default_factory=dict)
    out_of_range: tuple[str, ...] = ()
    sunlight: Sunlight | None = None


HIGHEST = {
    "high_c": "tasmax",
    "low_c": "tasmin",
    "night_c": "night_min",
    "mean_c": "tasmean",
    "humidex": "humidex_max",
    "chance_hot": "chance_hot",
    "chance_thresholds_reached": "chance_thresholds_reached",
} | {f"{name}_c": index for name, index in OF_MEASURE.items() if index.endswith("max")}
"""The figures of a `Summary` that are those of the highest cell, and the index of each."""


def summarise(day: HeatDay, domain: Domain) -> Summary:
    land = land_of(domain)
    fields = {name: values[land] for name, values in day.fields.items()}
    island = fields["heat_island_night"][(domain.landuse[land] == URBAN) & np.isfinite(fields["heat_island_night"])]
    wind = float(fields["wind_speed_mean"].mean()) if "wind_speed_mean" in fields else np.nan
    figures: dict[str, Any] = dict.fromkeys(HIGHEST)
    bounds, is_cool = {}, fields["tasmax"].max() < HUMIDEX_FROM_C
    for key, index in HIGHEST.items():
        if index in fields and not (is_cool and key == "heat_index_c"):
            high, bounds[key] = marked(*(side.max() for side in limits(fields[index], day.bound(index)[land])))
            figures[key] = day.criteria.rounded(index, float(high), 2) if np.isfinite(high) else None
    return Summary(
        date=day.date,
        hours=day.hours,
        complete=day.complete,
        flagged=day.flagged,
        heat_island_night_k=round(float(island.mean()), 2) if island.size else None,
        share_tropical_night=float((fields["tropical_night"] == 1).mean()),
        share_warm_night=float((fields["warm_night"] == 1).mean()),
        share_thresholds_reached=float((fields["thresholds_reached"] == 1).mean()),
        share_criteria_met=float((fields["criteria_met"] == 1).mean()),
        share_undetermined=float(np.isnan(fields["criteria_met"]).mean()),
        needs_humidex="humidex" in day.lacks,
        lacks=day.lacks,
        has_high=day.has_high,
        has_low=day.has_low,
        wind_speed_m_s=round(wind, 2) if np.isfinite(wind) else None,
        bounds={key: int(mark) for key, mark in bounds.items() if mark},
        out_of_range=day.out_of_range,
        sunlight=day.sunlight,
        **figures,
    )
