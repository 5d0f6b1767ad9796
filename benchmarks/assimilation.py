"""Scores and cost of assimilation, written into docs/assimilation.md.

python -m benchmarks.assimilation [CITIES]

Every score is at stations that the analysis did not see. The folder pairs/ lies beside CITIES.
"""

import logging
import sys
import tempfile
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import gridpp
import numpy as np
import pandas as pd

import casper
from benchmarks.cities import INNER_M, berlin
from benchmarks.measure import measure
from benchmarks.pages import fill
from casper.calibration.evidence import Evidence, gather
from casper.calibration.pairs import rmse
from casper.console import log, table
from casper.dates import day_range
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid, great_circle_m
from casper.geo.maps.build import build_domain
from casper.inputs.static import static_inputs
from casper.models.assimilated import PLACE_INPUTS, half_width_k, places_of, prior_k2
from casper.models.interpolation import Departures, bridged
from casper.physics.humidity import FREEZING_K
from casper.run.choice import choose
from casper.sources.locate import open_source

PAGE = "assimilation.md"
MODELS = ("baseline", "starter")
# The days that are scored, and those that choose gridpp's settings.
BERLIN_DAYS = ("2020-08-06", "2020-08-17"), ("2020-07-20", "2020-07-31")
IRELAND_DAYS = ("2019-03-20", "2019-03-29"), ("2019-03-09", "2019-03-18")
# gridpp's length scale in m, and the ratio of a station's error variance to the model's.
GRIDPP_SETTINGS = list(product((10e3, 30e3, 100e3, 300e3), (0.25, 0.5, 1.0, 2.0)))
GRIDPP_HEIGHT_M, GRIDPP_STATIONS = 200, 50
FEW, DRAWS = 3, 200
COUNTS, REPEATS = (100, 500, 2000), 3


@dataclass(frozen=True)
class Case:
    """`file` holds the domain, and `tables` are the readings and the positions."""

    domain: Domain
    file: Path
    tables: list[Path]
    forcing: Path

    def evidence(self, model: str, days: tuple[str, str]) -> Evidence:
        parent = choose(model, self.domain).open("cpu")
        return gather(parent, open_source(self.forcing), self.domain, self.tables, day_range(*days), surface_only=True)

    def verified(self, model: str, days: tuple[str, str], stations: list[Path] | None) -> dict:
        options = {"model": model, "domain": self.file, "source": self.forcing, "surface_only": True}
        return casper.verify(casper.downscale(*days, stations=stations, **options), self.tables)["all_hours"]


def ireland(folder: Path) -> Domain:
    terrain, cover, water = ([f"{folder / 'maps.nc'}:{name}"] for name in ("elevation", "igbp_class", "water_fraction"))
    return build_domain("ireland", Grid.around(52.98, -7.95, 345, 250), terrain, cover, "igbp", water)


def with_few(case: Case, evidence: Evidence, against_stations: bool) -> tuple[float, float, float]:
    """The RMSE at the other stations over random draws of a few, that of the worst draw, and the share held."""
    (rows, columns), pairs, chance = evidence.cells.T, evidence.pairs, np.random.default_rng(0)
    maps = {name: values[rows, columns] for name, values in static_inputs(case.domain, PLACE_INPUTS).items()}
    places, departures = places_of(case.domain.grid, {**maps, "row": rows, "column": columns}), pairs.error
    stations, errors, held = Departures(places, *bridged(departures)), [], []
    prior = prior_k2(pairs.inputs["parent_interval"] if against_stations else None, departures.shape)
    for _ in range(DRAWS):
        given, scored = np.split(chance.permutation(len(places)), [FEW])
        estimate = stations.at(places[scored], given)
        errors.append(error := estimate.increment_k - departures[:, scored])
        held.append((np.abs(error) <= half_width_k(estimate, prior[:, scored]))[np.isfinite(error)].mean())
    return rmse(np.array(errors)), max(map(rmse, errors)), float(np.mean(held))


def by_gridpp(case: Case, evidence: Evidence, length_m: float, ratio: float) -> float:
    """The RMSE of gridpp's analysis at each station, from all the others."""
    lat, lon = np.array([(site.lat, site.lon) for site in evidence.sites]).T
    heights, structure = case.domain.orog[*evidence.cells.T], gridpp.BarnesStructure(length_m, GRIDPP_HEIGHT_M)
    errors = []
    for out in np.eye(len(lat), dtype=bool):
        at, others = (gridpp.Points(lat[some], lon[some], heights[some]) for some in (out, ~out))
        ratios = np.full(len(lat) - 1, ratio)
        for model, seen in zip(evidence.pairs.parent, evidence.pairs.observed, strict=True):
            given = others, seen[~out], ratios, model[~out], structure, GRIDPP_STATIONS
            errors.append(gridpp.optimal_interpolation(at, model[out], *given) - seen[out])
    return rmse(np.array(errors))


def scores(case: Case, days: tuple[str, str], tuning_days: tuple[str, str]) -> list[tuple]:
    rows, tuning = [], case.evidence("baseline", tuning_days)
    length_m, ratio = min(GRIDPP_SETTINGS, key=lambda setting: by_gridpp(case, tuning, *setting))
    by_whom = f"gridpp ({length_m / 1000:.0f} km, {ratio:g})"
    for model in MODELS:
        alone, assimilated = (case.verified(model, days, stations) for stations in (None, case.tables))
        evidence = case.evidence(model, days)
        against = choose(model, case.domain).open("cpu").info.uncertainty_against
        few, worst, held = with_few(case, evidence, against == "stations")
        found = {
            "none": (alone["model"]["rmse"], alone["interval_held"]),
            "all the others": (assimilated["model"]["rmse"], assimilated["interval_held"]),
            f"all the others, by {by_whom}": (by_gridpp(case, evidence, length_m, ratio), None),
            f"{FEW} others": (few, held),
            f"{FEW} others, the worst draw": (worst, None),
        }
        for label, (error, share) in found.items():
            change = f"{round(100 * (error / alone['baseline']['rmse'] - 1)):+d} %"
            rows.append((model, label, f"{error:.2f}", change, "" if share is None else f"{100 * share:.0f} %"))
    return rows


def cost(case: Case, scratch: Path) -> list[tuple]:
    """Time `casper-serve` on a day, with stations at random cells that read the baseline and some noise."""
    date, chance, rows = BERLIN_DAYS[0][0], np.random.default_rng(0), []
    day = casper.downscale(date, model="baseline", domain=case.file, source=case.forcing, surface_only=True)
    command = ["casper-serve", "--date", date, "--domain", case.file, "--source", case.forcing, "--surface-only"]
    without = measure(*command, repeats=REPEATS)
    for count in (0, *COUNTS):
        at = np.unravel_index(chance.choice(day.lat.size, count, replace=False), day.lat.shape)
        columns = {
            "station": [f"s{index}" for index in range(count)],
            "lat": day.lat.values[at],
            "lon": day.lon.values[at],
            "time (UTC)": day.time.values[:, None],
            "temperature": (day.tas.values[:, *at] - FREEZING_K + chance.normal(1, 1, (24, count))).round(1),
        }
        readings = pd.DataFrame({name: np.broadcast_to(one, (24, count)).ravel() for name, one in columns.items()})
        readings.to_csv(path := scratch / "readings.csv", index=False)
        took = measure(*command, "--stations", path, repeats=REPEATS) if count else without
        times = f"{took.seconds:.1f}", f"{took.processor_s:.1f}", f"{took.processor_s / without.processor_s:.1f}"
        rows.append((f"{count:,}", *times, f"{took.megabytes:.0f}"))
    return rows


def main(cities: Path, scratch: Path) -> None:
    log.setLevel(logging.ERROR)
    german, irish = cities / "berlin", cities.parent / "pairs" / "ireland-2019-03"
    region = Case(berlin(cities).domain, scratch / "berlin.nc", sorted(german.glob("*.csv")), german / "forcing.nc")
    sites = pd.read_csv(german / "stations.csv")
    inner = great_circle_m(sites.Latitude, sites.Longitude, *region.domain.grid.centre) <= INNER_M
    sites[inner].to_csv(scratch / "inner.csv", index=False)
    city = replace(region, tables=[german / "observations.csv", scratch / "inner.csv"])
    country = Case(ireland(irish), scratch / "ireland.nc", sorted(irish.glob("*.csv")), next(irish.glob("*.grib")))
    header = ("Model", "Stations assimilated", "RMSE (K)", "Against the baseline", "Inside the interval")
    cases = {"berlin": (city, BERLIN_DAYS), "region": (region, BERLIN_DAYS), "ireland": (country, IRELAND_DAYS)}
    for name, (case, days) in cases.items():
        save_domain(case.domain, case.file)
        fill(PAGE, name, table(header, scores(case, *days)))
    header = ("Stations", "Time (s)", "Processor time (s)", "Times that with none", "Peak memory (MB)")
    fill(PAGE, "cost", table(header, cost(city, scratch)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else "../shared/data/cities").absolute(), Path(folder))
