"""Synthetic thermometers in the synthetic town."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import casper

DAYS = [date(2010, 7, 5), date(2010, 7, 6)]
CELLS = [(11, 13), (10, 12), (12, 14), (13, 11), (9, 15), (11, 17), (18, 4), (20, 12), (10, 3), (16, 21), (9, 23)]


def served(model, town, forcing, days=DAYS):
    serve = _kept_day if model == "baseline" else _day
    both = [serve(day, model, town, forcing) for day in days]
    return xr.concat(both, "time", data_vars="minimal", coords="minimal", compat="override").load()


def _day(day, model, town, forcing):
    return casper.downscale(day, model=model, domain=town, source=forcing, surface_only=True)


_kept_day = cache(_day)


def made_stations(folder, town, forcing, bias_k=1.5, island_k=2.0, cells=CELLS, change=lambda table: table):
    """They read the baseline, and `bias_k` more; in the town's nights, `island_k` more again."""
    days, chance = served("baseline", town, forcing), np.random.default_rng(0)
    night = (days.time.dt.hour >= 1) & (days.time.dt.hour <= 9)
    truth = days.tas - 273.15 + bias_k + island_k * night * (days.landuse == 13)
    names = [f"s{index}" for index in range(len(cells))]
    series = {name: truth.values[:, *cell] + chance.normal(0, 0.3, 48) for name, cell in zip(names, cells, strict=True)}
    folder.mkdir(exist_ok=True)
    change(pd.DataFrame(series, pd.Index(days.time.values, name="time (UTC)"))).round(2).to_csv(folder / "readings.csv")
    places = {key: [days[key].values[cell] for cell in cells] for key in ("lat", "lon")}
    pd.DataFrame(places, pd.Index(names, name="station")).to_csv(folder / "positions.csv")
    return folder
