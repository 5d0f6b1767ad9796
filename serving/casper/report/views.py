"""The page's two sets of maps, by hour and by local day, with the figures that go with each."""

from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from casper.heat.daily import HeatDay, Standard, heat_days, indices_of, local_dates
from casper.heat.period import Period
from casper.heat.summary import Summary, land_of, summarise
from casper.heat.zones import to_local
from casper.report.basemap import town_cells
from casper.report.layers import Layer
from casper.variables import Array

_NO, _OPEN, _REACHED, _YES = "#fffbe8", "#d9dce0", "#f6a53c", "#8c0d25"
_CRITERIA = [
    ("Not met", _NO),
    ("Undetermined: data are missing", _OPEN),
    ("Thresholds reached, not confirmed", _REACHED),
    ("Criteria met", _YES),
]


@dataclass(frozen=True, eq=False)
class Hourly:
    """`series` is (hour, 3) for each layer: the lowest, mean and highest value over land."""

    labels: list[str]
    layers: dict[str, Layer]
    series: dict[str, Array]


@dataclass(frozen=True, eq=False)
class Daily:
    """`rule_shares` is (day, rule): the share of the land where the rule is met. `towns` has each day's indices."""

    summaries: list[Summary]
    layers: dict[str, Layer]
    rule_shares: Array
    towns: dict[str, list[dict[str, float]]]


def hourly_view(period: Period, zone: ZoneInfo) -> Hourly:
    land = land_of(period.domain)
    layers = {"tas": Layer("Temperature", "°C"), "source_tas": Layer("Coarse input", "°C"), "humidex": Layer("Humidex")}
    layers = {name: layer for name, layer in layers.items() if name == "tas" or period.holds(name)}
    series: dict[str, list[Array]] = {name: [] for name in layers}
    for file in period.files.values():
        for name, layer in layers.items():
            for values in period.read(name, file.hours, needed=name == "tas"):
                layer.add(values, land)
                series[name].append(np.array([measure(values[land]) for measure in (np.min, np.mean, np.max)]))
    labels = [_hour_label(hour, zone) for hour in period.hours]
    return Hourly(labels, layers, {name: np.array(rows) for name, rows in series.items()})


def daily_view(period: Period, context: Period, standard: Standard) -> Daily:
    """The local days that `period` touches, completed from `context`."""
    land, layers = land_of(period.domain), _daily_layers(standard, indices_of(period))
    summaries, shares, cells = [], [], town_cells(period.domain.grid)
    towns: dict[str, list[dict[str, float]]] = {town: [] for town in cells}
    for day in heat_days(context, standard, local_dates(period, standard.zone)):
        fields = day.fields | _classes(day)
        for name, layer in layers.items():
            layer.add(fields[name], land)
        summaries.append(summarise(day, period.domain))
        shares.append((day.rules_met[:, land] == 1).mean(axis=1))
        for town, cell in cells.items():
            towns[town].append({name: float(values[cell]) for name, values in day.fields.items()})
    return Daily(summaries, layers, np.array(shares), towns)


def _hour_label(hour: datetime, zone: ZoneInfo) -> str:
    local = to_local(hour, zone)
    return f"{local:%a} {local.day} {local:%b, %H:%M %Z}"


def _daily_layers(standard: Standard, indices: list[str]) -> dict[str, Layer]:
    layers = {
        "tasmax": Layer("", "°C"),
        "tasmin": Layer("", "°C"),
        "humidex_max": Layer(""),
        "criteria_met": Layer("", classes=_CRITERIA),
        "hot_hours": Layer("", "h", decimals=0),
        "humidex_hours": Layer("", "h", decimals=0),
        "tropical_night": Layer("", classes=[("No", _NO), ("Unknown: hours are missing", _OPEN), ("Yes", _YES)]),
        "heat_island_night": Layer("", "°C", "difference"),
        "heat_island": Layer("", "°C", "difference"),
    }
    labels = {name: standard.label(name) for name in layers if name in indices}
    return {name: replace(layers[name], label=label[0].upper() + label[1:]) for name, label in labels.items()}


def _classes(day: HeatDay) -> dict[str, Array]:
    met = day.fields["criteria_met"]
    return {
        "criteria_met": np.where(np.isnan(met), 1 + day.fields["thresholds_reached"], 3 * met),
        "tropical_night": np.nan_to_num(2 * day.fields["tropical_night"], nan=1),
    }
