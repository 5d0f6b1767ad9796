"""Rebuild the packaged starter from starter-wrf and the cities' thermometers: python scripts/calibrate_starter.py DATA

DATA holds cities/ and pairs/. Each of their folders has maps.nc, a forcing, and station tables.
"""

import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from casper.calibration.cities import City, calibrate_cities
from casper.console import start_logging
from casper.dates import day_range
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.landuse import finished_built
from casper.geo.layers import BUILT
from casper.geo.maps.build import build_domain
from casper.models.bundle import STARTER

NETWORKS = dict.fromkeys(("tokyo", "nagoya", "fukuoka", "sapporo"), "japan")
NETWORKS |= dict.fromkeys(("taipei", "taichung", "tainan", "kaohsiung"), "taiwan")
# The others' forcing is the median of their own stations, which has no source's error in it.
INDEPENDENT_FORCING = ("berlin", "bern")
BUILT_BY_SETTLEMENT = {30: 0.42, 23: 0.18, 22: 0.18, 21: 0.11}
"""The mean built-up fraction of each degree of urbanisation, in Berlin."""
DAYS = 12
_KM_PER_DEGREE, _INSIDE_THE_MAP = 111, 0.94


def settlement_at(folder: Path, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    with xr.open_dataset(folder / "maps.nc", engine="netcdf4") as maps:
        return maps["settlement"].sel(lat=xr.DataArray(lat), lon=xr.DataArray(lon), method="nearest").values


def domain_of(folder: Path, grid: Grid | None = None, built: str = "settlement") -> Domain:
    """Build a domain, by default the whole map's. `built` is by `settlement` class, by `land use`, or `mapped`."""
    if grid is None:
        with xr.open_dataset(folder / "maps.nc", engine="netcdf4") as maps:
            lat, lon = maps.lat.values, maps.lon.values
        sides = np.array([np.ptp(lat), np.ptp(lon) * np.cos(np.radians(abs(lat).max()))]) * _KM_PER_DEGREE
        grid = Grid.around(float(lat.mean()), float(lon.mean()), *(sides * _INSIDE_THE_MAP).astype(int).tolist())
    terrain, cover, water, share = (
        [f"{folder / 'maps.nc'}:{name}"] for name in ("elevation", "igbp_class", "water_fraction", "built_fraction")
    )
    domain = build_domain(folder.name, grid, terrain, cover, "igbp", water, built=share if built == "mapped" else ())
    if built != "settlement":
        return domain
    classes = settlement_at(folder, *grid.lat_lon())
    share = sum(fraction * (classes == code) for code, fraction in BUILT_BY_SETTLEMENT.items())
    return replace(domain, layers={BUILT: finished_built(share, domain.landuse)})


def chosen_days(folder: Path) -> tuple[list[date], list[date]]:
    """Choose the forcing's twelve hottest whole days, and twelve spread evenly over the rest."""
    with xr.open_dataset(folder / "forcing.nc", engine="netcdf4") as forcing:
        series = forcing.t2m.mean(["latitude", "longitude"]).to_series()
    by_day = series.groupby(series.index.date)
    means = by_day.mean()[by_day.count() == 24]
    hottest = sorted(means.nlargest(DAYS).index)
    rest = [day for day in means.index if day not in hottest]
    return hottest, [rest[at] for at in np.unique(np.linspace(0, len(rest) - 1, DAYS).astype(int)) if rest]


def world_city(folder: Path, built: str = "settlement") -> City:
    name, days = folder.name, sorted(day for some in chosen_days(folder) for day in some)
    use, stations = "both" if name in INDEPENDENT_FORCING else "terms", sorted(folder.glob("*.csv"))
    return City(
        name, domain_of(folder, built=built), folder / "forcing.nc", stations, days, NETWORKS.get(name, name), use
    )


def world_cities(data: Path, built: str = "settlement") -> list[City]:
    return [world_city(folder, built) for folder in sorted((data / "cities").iterdir()) if folder.is_dir()]


def era5_pairs(data: Path) -> list[City]:
    """List the stations that lie beside real ERA5. They serve the interval alone."""
    cases = {
        "ireland-2019-03": (Grid.around(52.98, -8.0, 370, 254), "2019-03-20", "2019-03-29"),
        "zurich-2023": (Grid.around(47.405, 8.465, 24, 16), "2023-08-12", "2023-08-25"),
    }
    found = []
    for case, (grid, first, last) in cases.items():
        folder, name = data / "pairs" / case, case.partition("-")[0]
        source, stations = next(folder.glob("era5*")), sorted(folder.glob("*.csv"))
        found.append(City(name, domain_of(folder, grid), source, stations, day_range(first, last), name, "interval"))
    return found


if __name__ == "__main__":
    start_logging()
    everywhere = [*world_cities(Path(sys.argv[1])), *era5_pairs(Path(sys.argv[1]))]
    outcome = calibrate_cities("starter-wrf", everywhere, STARTER, name="starter", device="cpu", surface_only=True)
    print("\n".join(outcome.lines()))
