"""The starter against thermometers in 17 cities and beside real ERA5, written into docs/thermometers.md.

python -m benchmarks.world [DATA]

No figure at thermometers is from a fit that saw the network of stations that it is scored on.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import xarray as xr

import casper
from benchmarks.cities import Period, berlin, bern, period_of
from benchmarks.pages import fill
from casper.calibration.cities import City, city_pairs, gather_city
from casper.calibration.pairs import rmse
from casper.calibration.pooling import CityPairs, calibrated, fit_interval, fit_terms, fits_without
from casper.console import table
from casper.geo.domain import save_domain
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.models.bundle import open_bundle
from casper.models.pooled import Pooled
from casper.physics.humidity import FREEZING_K
from scripts.calibrate_starter import chosen_days, domain_of, era5_pairs, world_cities, world_city

PAGE, WORK = "thermometers.md", Path("build/world")
MODELS = ("baseline", "starter-wrf", "starter")
COOL_CASES = ("montreal-cold", "montreal-may", "vancouver")


def paired(city: City, model: str = "starter-wrf") -> CityPairs:
    return city_pairs(city, gather_city(model, city, surface_only=True))


def hottest(city: CityPairs, data: Path) -> CityPairs:
    days = np.array(chosen_days(data / "cities" / city.about.name)[0], "datetime64[D]")
    return replace(city, pairs=city.pairs.part(np.isin(city.pairs.days, days)))


def gains(city: CityPairs, without: dict[str, Pooled]) -> list[float]:
    return [*city.gains(city.pairs.parent), *city.gains(calibrated(city.pairs, without[city.network]))]


def percentages(values: list[float], digits: int = 0) -> list[str]:
    return [f"{round(value, digits) + 0:.{digits}f}" for value in values]


def patterns(cities: list[CityPairs], without: dict[str, Pooled], data: Path) -> None:
    hot = [hottest(city, data) for city in cities]
    each = [gains(city, without) for city in hot]
    rows = [
        [city.about.name, city.pairs.stations, f"{city.errors(city.pairs.baseline)[0]:.2f}", *percentages(own)]
        for city, own in zip(hot, each, strict=True)
    ]
    rows.append(["**Mean**", "", "", *percentages(np.mean(each, axis=0), 1)])
    plain = [
        gains(hottest(paired(replace(city, days=chosen_days(city.source.parent)[0])), data), without)
        for city in world_cities(data, "land use")
    ]
    rows.append(["Mean, with no built-up map", "", "", *percentages(np.mean(plain, axis=0), 1)])
    real = hottest(paired(world_city(data / "cities" / "berlin", "mapped")), data)
    rows.append(
        [
            "berlin, its real map",
            real.pairs.stations,
            f"{real.errors(real.pairs.baseline)[0]:.2f}",
            *percentages(gains(real, without)),
        ]
    )
    header = ["City", "Stations", "Baseline, K", "`starter-wrf`: pattern", "Night", "Day", "`starter`: pattern"]
    fill(PAGE, "patterns", table([*header, "Night", "Day"], rows))


def networks(cities: list[CityPairs], data: Path) -> None:
    """Set the two packaged networks side by side, each under a calibration that is fitted to it."""
    rows, unet = [], [paired(city, "starter-unet") for city in world_cities(data)]
    for name, own in (("`starter-wrf`", cities), ("`starter-unet`", unet)):
        without = fits_without(own)
        each = np.array([gains(hottest(city, data), without) for city in own])
        rows.append([name, *percentages([*each.mean(axis=0), each[:, 3].min()], 1)])
    header = [
        "Network",
        "Alone: pattern",
        "Night",
        "Day",
        "Calibrated: pattern",
        "Night",
        "Day",
        "Worst pattern",
    ]
    fill(PAGE, "networks", table(header, rows))


def contrasts(periods: dict[str, Period], cities: list[CityPairs]) -> None:
    pooled, rows = fit_terms([city for city in cities if city.about.name not in ("berlin", "bern")]), []
    for name, period in periods.items():
        pairs = period.pairs
        series = pairs.observed, pairs.baseline, pairs.parent, calibrated(pairs, pooled)
        observed, *models = (period.contrasts(tas)[0] for tas in series)
        rows.append(
            [name, *(f"{one:.2f}" for one in (observed, *models)), f"{100 * (models[-1] / observed - 1):+.0f} %"]
        )
    fill(PAGE, "contrasts", table(["City less country, K", "Observed", *MODELS, "`starter` against observed"], rows))


def intervals(scored: dict[str, CityPairs], scaled: list[CityPairs], without: dict[str, Pooled]) -> None:
    rows = []
    for name, city in scored.items():
        weights = fit_interval([other for other in scaled if other.network != city.network], without)
        pooled, pairs = without[city.network].model_copy(update={"error_weights": weights}), city.pairs
        errors = [tas - pairs.observed for tas in (pairs.baseline, pairs.parent, calibrated(pairs, pooled))]
        widths, known = (
            (pairs.inputs["parent_interval"], pooled.half_width(pairs.inputs, 0)),
            np.isfinite(pairs.observed),
        )
        held = [f"{(abs(error) <= width)[known].mean():.0%}" for error, width in zip(errors[1:], widths, strict=True)]
        rows.append([name, *(f"{rmse(error):.2f}" for error in errors), *held, f"{widths[1][known].mean():.1f}"])
    header = ["RMSE, K", *MODELS, "Held: `starter-wrf`", "`starter`", "Its half-width, K"]
    fill(PAGE, "intervals", table(header, rows))


def cornwall(folder: Path) -> None:
    """Score the packaged models' daily highs and lows against HadUK-Grid, whose days turn at 09 UTC."""
    WORK.mkdir(parents=True, exist_ok=True)
    save_domain(domain := domain_of(folder, Grid.around(50.25, -5.25, 100, 110)), place := WORK / "cornwall.nc")
    with rasterio.open(folder / "haduk_tasmax1km.tif") as highs, rasterio.open(folder / "haduk_tasmin1km.tif") as lows:
        truth = np.array([highs.read(), lows.read()])[:, 2:29]
        pixels = np.nonzero(np.isfinite(truth[0, 0]))
        lon, lat = pyproj.Transformer.from_crs(highs.crs, 4326, always_xy=True).transform(*highs.xy(*pixels))
    cells = np.array([domain.grid.cell(*point) for point in zip(lat, lon, strict=True)])
    land, rows = domain.landuse[*cells.T] != WATER, []
    for model in MODELS:
        options = {"model": model, "domain": place, "source": next(folder.glob("era5*")), "surface_only": True}
        tas = casper.downscale("2018-05-02", "2018-05-30", **options).tas.values[:, *cells[land].T] - FREEZING_K
        days = tas[9:-15].reshape(-1, 24, land.sum())
        errors = np.array([days[1:].max(axis=1), days[:-1].min(axis=1)]) - truth[..., *pixels][..., land]
        rows.append([model, *(f"{rmse(error):.2f}" for error in errors)])
    fill(PAGE, "cornwall", table(["Cornwall: RMSE, K", "Highs", "Lows"], rows))


def against_wrf(folder: Path, model: str) -> float:
    """Give the RMSE of `tas` on a simulation's first day, inside its boundary zone."""
    truth = {path.name[-19:]: xr.load_dataset(path).T2.values[0] for path in sorted((folder / "wrf").iterdir())}
    options = {"domain": folder / "geo_em.d03.nc", "source": folder / "narr", "allow_partial": True}
    day = casper.downscale(min(truth)[:10], model=model, surface_only=True, **options)
    hours = zip(day.time.dt.strftime("%Y-%m-%d_%H_%M_%S").values, day.tas.values, strict=True)
    return rmse(np.array([tas - truth[stamp] for stamp, tas in hours if stamp in truth])[:, 5:-5, 5:-5])


def simulations(folder: Path) -> None:
    warm = [case for case in sorted(folder.iterdir()) if case.name not in COOL_CASES]
    errors = np.array([[against_wrf(case, model) for model in MODELS] for case in warm])
    gains = 100 * (1 - errors[:, 1:] / errors[:, :1]).mean(axis=0)
    row = [f"{len(warm)} warm and hot days", *percentages(gains)]
    fill(PAGE, "simulations", table(["Under the baseline, %", *MODELS[1:]], [row]))


def main(data: Path) -> None:
    cities, checks = [paired(city) for city in world_cities(data)], [paired(city) for city in era5_pairs(data)]
    without, by_name = fits_without([*cities, *checks]), {city.about.name: city for city in cities}
    patterns(cities, without, data)
    heat_wave = period_of(berlin(data / "cities"), "2020-08-06", "2020-08-20", "starter-wrf").inner()
    july = period_of(bern(data / "cities"), "2019-07-19", "2019-07-27", "starter-wrf")
    contrasts({"Berlin": heat_wave, "Bern": july}, cities)
    scored = {
        "Berlin, August 6 to 20": replace(by_name["berlin"], pairs=heat_wave.pairs),
        "Berlin, its hottest twelve days": hottest(by_name["berlin"], data),
        "Berlin, those and twelve others": by_name["berlin"],
        "Bern": by_name["bern"],
        **{city.about.name.title(): city for city in checks},
    }
    intervals(scored, [city for city in (*cities, *checks) if city.interval], without)
    simulations(data / "sim")
    cornwall(data / "pairs" / "cornwall-2018-05")
    networks(cities, data)
    fill(PAGE, "learned", "```\n" + "\n".join(open_bundle("starter").manifest.pooled.in_words()) + "\n```")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data"))
