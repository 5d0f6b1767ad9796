"""Summaries of areas, the kinds of file, many summers, and scenarios."""

import gzip
import json
import tracemalloc
from datetime import date

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

import casper
from casper.commands.extract import extract
from casper.days.finding import find_periods
from casper.errors import BadInput
from casper.exports import extract as job
from casper.exports import rows
from tests.support.made import START, made_domain
from tests.support.published import configure, made_days, set_field

COLUMN = np.indices((22, 26))[1]


@pytest.fixture
def days(tmp_path, monkeypatch):
    """Two whole local days. West of column 6 they are at 32 °C, and meet the rule; elsewhere they are at 18."""
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{name = "Ours", high_c = 30}]')
    set_field(paths := made_days(tmp_path / "days", 3), "tas", lambda utc: np.where(COLUMN < 6, 32, 18))
    return paths


@pytest.fixture
def points(tmp_path):
    (path := tmp_path / "points.csv").write_text(
        "name,lat,lon,note\n=École,45.5,-73.6,-3\nHill,45.55,-73.52,\n", "utf-8"
    )
    return path


def wards(folder, *seniors):
    """Copies of a block that has one hot column of cells in four."""
    lat, lon = made_domain().grid.position(np.array([9, 9, 12, 12, 9]) - 0.5, np.array([5, 9, 9, 5, 5]) - 0.5)
    shape = {"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]}
    features = [{"properties": {"Over65": count, "code": "x"}, "geometry": shape} for count in seniors]
    (path := folder / "wards.geojson").write_text(json.dumps({"features": features}))
    return path


def test_an_areas_summary_counts_the_people_of_a_property(days, tmp_path, caplog):
    table = casper.extract(days, polygons=wards(tmp_path, 800, "40", None), weights="over65", summary=True, local=True)
    np.testing.assert_allclose(table.people, [800, 40, np.nan])
    np.testing.assert_allclose(table.days_met_people_exposed, [200, 10, np.nan], rtol=0.01)
    figures = table.loc[0, ["warmest_night_c_weighted_mean", "warm_nights_mean", "longest_spell_max", "days_met_min"]]
    assert figures.tolist() == pytest.approx([21.5, 0.5, 2, 0], abs=0.05)
    assert "no Over65" in caplog.text and "feature 3" in caplog.text


@pytest.mark.parametrize(
    ("seniors", "weights", "cause"),
    [(5, "elders", "no such property.*numbers are: Over65"), (-1, "Over65", "feature 1"), (0, "Over65", "nobody")],
)
def test_a_property_that_counts_no_people_is_refused(days, tmp_path, seniors, weights, cause):
    with pytest.raises(BadInput, match=cause):
        casper.extract(days, polygons=wards(tmp_path, seniors), weights=weights)


@pytest.mark.filterwarnings("ignore")
def test_a_summary_is_one_band_or_a_netcdf_file_of_maps(days, tmp_path):
    extract(days, tmp_path / "nights.tif", variables="warm_night", summary=True, local=True)
    with rasterio.open(tmp_path / "nights.tif") as tif:
        assert tif.descriptions == ("warm_nights 2010-07-05 to 2010-07-06",)
        np.testing.assert_array_equal(tif.read(1), 2 * (COLUMN < 6))
    extract(days, tmp_path / "event.nc", summary=True, local=True)
    event = xr.load_dataset(tmp_path / "event.nc", decode_timedelta=False).isel(time=0)
    np.testing.assert_array_equal(event.hot_hours, 48 * (COLUMN < 6))
    assert (event.first_date, event.days, event.hot_hours_bound.any()) == ("2010-07-05", 2, False)
    CheckSuite().load_all_available_checkers()
    report = tmp_path / "cf.txt"
    passed, _ = ComplianceChecker.run_checker(
        str(tmp_path / "event.nc"), ["cf:1.8"], 0, "normal", output_filename=str(report)
    )
    assert passed, report.read_text()


@pytest.mark.parametrize("step", [{}, {"daily": True}, {"summary": True}])
def test_every_kind_of_file_holds_the_same_table(days, points, tmp_path, monkeypatch, step):
    expected = casper.extract(days, points, **step)
    monkeypatch.setattr(rows, "BATCH_ROWS", 10)
    for name in ("a.csv", "a.CSV.gz", "a.parquet"):
        extract(days, tmp_path / name, points, **step)
    assert gzip.decompress((tmp_path / "a.CSV.gz").read_bytes()) == (tmp_path / "a.csv").read_bytes()
    assert pd.read_csv(tmp_path / "a.csv").name.tolist() == expected.name.replace("=École", "'=École").tolist()
    found = pd.read_parquet(tmp_path / "a.parquet")
    found = found.assign(**{name: pd.to_datetime(found[name]) for name in found if name.endswith("_date")})
    pd.testing.assert_frame_equal(found, expected)


def test_the_summers_of_many_years_make_one_table_and_a_summary_row_each(points, tmp_path, caplog):
    for year, tas in ((1995, 22), (2010, 26)):
        set_field(made_days(tmp_path / str(year), 3, START.replace(year=year)), "tas", lambda utc, tas=tas: tas)
    extract([tmp_path], tmp_path / "days.parquet", points, daily=True, date="1995-06-01", end="2010-08-31")
    assert {day.year for day in pq.read_table(tmp_path / "days.parquet")["local_date"].to_pylist()} == {1995, 2010}
    table = casper.extract(tmp_path, points, summary=True, local=True)[::2]
    assert table.first_date.dt.date.tolist() == [date(1995, 7, 5), date(2010, 7, 5)]
    assert table.tasmean_c.tolist() == pytest.approx([22, 26], abs=0.02)


def test_memory_does_not_grow_with_the_days(tmp_path):
    paths = made_days(tmp_path, 8)
    (points := tmp_path / "points.csv").write_text("lat,lon\n" + "45.5,-73.6\n" * 1000)

    def peak(count):
        tracemalloc.start()
        extract(paths[:count], tmp_path / "a.csv.gz", points, variables="tas")
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(8) < 1.3 * peak(3)


def test_only_a_compressed_file_may_pass_the_limit_of_rows(days, points, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "MAX_ROWS", 10)
    with pytest.raises(BadInput, match=r"144 rows.*\.parquet"):
        extract(days, tmp_path / "a.csv", points)
    extract(days, tmp_path / "a.parquet", points)
    assert pq.read_metadata(tmp_path / "a.parquet").num_rows == 144 and not (tmp_path / "a.csv").exists()


@pytest.fixture(scope="module")
def both(town, forcing, tmp_path_factory):
    """A store of two real days, and of the same 2 K warmer."""
    options = {"model": "baseline", "domain": town, "source": forcing, "out": tmp_path_factory.mktemp("both")}
    for warming in (2, 0):
        casper.downscale("2010-07-05", "2010-07-06", warming=warming, surface_only=True, **options)
    return options["out"]


def test_a_scenario_says_so_in_every_product(both, points, tmp_path):
    real, warmed = (casper.extract(both / name, points, summary=True, local=True) for name in ("town", "town_plus2K"))
    assert (warmed.tasmax_c - real.tasmax_c).tolist() == pytest.approx([2, 2], abs=0.011)
    assert (warmed.warming_k == 2).all() and "warming_k" not in real
    heat = casper.heat_indices(both / "town_plus2K")
    assert heat.warming_k == 2 and "scenario" in heat.title
    extract([both / "town_plus2K"], tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as tif:
        assert float(tif.tags()["warming_k"]) == 2 and all("scenario of +2 K" in text for text in tif.descriptions)


def test_a_scenario_is_neither_joined_to_history_nor_verified(both):
    one_of_each = [next((both / "town").rglob("*0705.nc")), next((both / "town_plus2K").rglob("*0706.nc"))]
    for days in (both, one_of_each):
        with pytest.raises(BadInput, match="scenario is never joined"):
            casper.open_days(days)
    readings = pd.DataFrame({"lat": [45.5], "lon": -73.6, "time": "2010-07-05 18:00 UTC", "temperature": 30})
    with pytest.raises(BadInput, match="scenario"):
        casper.verify(both / "town_plus2K", readings)


def test_history_comes_first_among_the_periods_of_a_store(both):
    with find_periods([both / "town_plus2K", both], local=True) as periods:
        assert [(period.warming_k, len(period.hours)) for period in periods] == [(None, 24), (2, 24)]
