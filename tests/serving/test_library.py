"""`heat_indices`, `extract` and `verify` give what their commands give, from files and from Datasets."""

import json
import re
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

import casper
from casper.commands.extract import extract
from casper.commands.heat import heat
from casper.commands.verify import verify
from tests.support.era5_files import weather
from tests.support.made import START, made_forcing
from tests.support.published import made_days

POINTS = pd.DataFrame({"name": ["Hill", "=Town"], "lat": [45.55, 45.5], "lon": [-73.52, -73.6]})
HOURS = pd.date_range("2010-07-05", periods=72, freq="h", tz="UTC")
READINGS = pd.DataFrame({"time": HOURS, "temperature": (25 + 4 * np.sin(np.arange(72) / 4)).round(1)})
STATIONS = POINTS.merge(READINGS, how="cross")
BOX = [[-73.65, 45.48], [-73.55, 45.48], [-73.55, 45.55], [-73.65, 45.55], [-73.65, 45.48]]
AREA = {"type": "Feature", "properties": {"name": "Centre"}, "geometry": {"type": "Polygon", "coordinates": [BOX]}}


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    """Three days. The last is flagged, and has no humidity nor the forcing's terrain."""
    *whole, last = made_days(tmp_path_factory.mktemp("days"), 3, model="starter", mean_k=303)
    day = xr.load_dataset(last).drop_vars(["hurs", "source_orog"])
    day.assign_attrs(reliability="extrapolating").to_netcdf(last)
    return [*whole, last]


def saved(days, folder):
    days.to_netcdf(folder / "joined.nc")
    return folder / "joined.nc"


FORMS = {
    "folder": lambda paths, _: str(paths[0].parent),
    "lazy": lambda paths, _: casper.open_days(paths),
    "dask": lambda paths, _: casper.open_days(paths).chunk(time=24),
    "xarray's own": lambda paths, _: [xr.open_dataset(path) for path in paths],
    "undecoded": lambda paths, _: [xr.load_dataset(path, decode_cf=False) for path in paths],
    "saved": lambda paths, folder: saved(casper.open_days(paths), folder),
    "saved and opened": lambda paths, folder: xr.open_dataset(saved(casper.open_days(paths), folder)),
}


@pytest.fixture(params=FORMS)
def days(request, paths, tmp_path, monkeypatch):
    """The days in each form, with nowhere to put a temporary file."""
    days = FORMS[request.param](paths, tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    return days


def test_heat_indices_are_those_of_the_heat_file(paths, days, tmp_path):
    heat(paths, tmp_path / "heat.nc")
    found, written = casper.heat_indices(days), xr.load_dataset(tmp_path / "heat.nc", decode_timedelta=False)
    xr.testing.assert_identical(found.assign_attrs(history=""), written.assign_attrs(history=""))
    assert found.flagged.values.tolist() == [0, 0, 1, 1]


def test_scores_are_those_of_the_command(paths, days, tmp_path, capsys):
    STATIONS.to_csv(tmp_path / "stations.csv", index=False)
    verify(paths, [str(tmp_path / "stations.csv")], as_json=True)
    scores = casper.verify(days, STATIONS)
    assert scores == json.loads(capsys.readouterr().out)
    assert scores["mean"]["n"] == 144


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize("kind", ["points", "polygons"])
def test_the_table_is_that_of_the_csv_file(paths, tmp_path, kind, daily):
    places = {kind: tmp_path / ("places.csv" if kind == "points" else "places.geojson")}
    places[kind].write_text(POINTS[:1].to_csv(index=False) if kind == "points" else json.dumps(AREA))
    extract(paths, tmp_path / "out.csv", daily=daily, **places)
    table, written = casper.extract(casper.open_days(paths), daily=daily, **places), pd.read_csv(tmp_path / "out.csv")
    for name in ["local_date"] if daily else ["time_utc", "time_local"]:
        assert table.pop(name).tolist() == list(map(pd.Timestamp, written.pop(name)))
    assert table.flagged.dtype == bool
    pd.testing.assert_frame_equal(table.astype(written.dtypes), written)


def test_local_times_are_on_the_domains_clock(paths):
    assert casper.extract(paths[0], POINTS).time_local[0].isoformat() == "2010-07-04T20:00:00-04:00"


def test_a_users_names_and_columns_come_back_as_they_were(paths):
    points = POINTS.assign(note=['two\nlines, "quoted"', "-1+2"], people=[10, 20]).set_index("name")
    table = casper.extract(paths[0], points, variables=["tas", "dew_point"])
    pd.testing.assert_frame_equal(table[:2].set_index("name")[points.columns], points)


def test_a_dataset_that_was_cut_and_changed_counts_as_it_is(paths):
    days = casper.open_days(paths).sel(time=slice("2010-07-06T22", "2010-07-07T01")).isel(x=slice(8, None))
    days["tas"][:] = 300.15
    days["hurs"] = days.hurs.fillna(50)
    table = casper.extract(days, POINTS[:1], variables="tas,hurs")
    assert (table.tas_c.tolist(), table.flagged.tolist()) == ([27] * 4, [False, False, True, True])
    assert table.hurs_percent[2:].tolist() == [50, 50]


def test_one_hour_of_joined_days_keeps_its_verdict(paths):
    assert casper.extract(casper.open_days(paths).isel(time=60), POINTS).flagged.tolist() == [True, True]


def test_dates_choose_among_the_days_of_a_dataset(paths):
    assert list(casper.verify(casper.open_days(paths), STATIONS, date=HOURS[30])["runs"]) == ["2010-07-06"]


def test_readings_and_positions_may_be_two_dataframes(paths):
    wide = pd.DataFrame(dict.fromkeys(POINTS.name, READINGS.temperature.to_numpy()), HOURS.tz_convert("Asia/Tokyo"))
    assert casper.verify(paths, [wide, POINTS])["all_hours"] == casper.verify(paths, STATIONS)["all_hours"]


def test_the_scores_can_be_drawn(paths, tmp_path):
    casper.verify(paths[0], STATIONS, plot=str(tmp_path / "scores.png"))
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda days: casper.extract(days), "`points` or `polygons`"),
        (lambda days: casper.extract(days, POINTS, variables=["warmth"]), "`variables`"),
        (lambda days: casper.extract(days, POINTS[["name", "lat"]]), "`points`.*'lon'"),
        (lambda days: casper.verify(days, []), "`stations`"),
        (lambda days: casper.verify(days, None), "`stations`"),
        (lambda days: casper.heat_indices(days, end="2010-07-06"), "`end` needs `date`"),
        (lambda days: casper.heat_indices(days.tas), "`days`"),
        (lambda days: casper.heat_indices(days.resample(time="D").mean(keep_attrs=True)), "resampled"),
        (lambda days: casper.heat_indices(casper.heat_indices(days)), "not a day"),
    ],
)
def test_a_fault_is_named_as_python_spells_it(paths, call, named):
    with pytest.raises(casper.BadInput, match=named):
        call(casper.open_days(paths))


def test_every_example_of_the_page_runs(town, tmp_path, monkeypatch, request):
    # Importing xclim replaces pint's registry, which MetPy's tests use.
    request.addfinalizer(partial(pint.set_application_registry, pint.get_application_registry().get()))
    monkeypatch.chdir(tmp_path)
    made_forcing(Path("forcing"), days=2)
    weather()[0].to_netcdf("era5.nc")
    Path("town.nc").write_bytes(town.read_bytes())
    STATIONS.to_csv("stations.csv", index=False)
    for year, mean_k in ((2008, 295), (2009, 296), (2010, 303)):
        made_days(Path("summers"), 5, START.replace(year=year), mean_k=mean_k)
    page, names = (Path(__file__).parents[2] / "docs" / "library.md").read_text("utf-8"), {}
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, names)
    assert (names["spell_days"].sel(time="2010") >= 3).all()
    assert (names["spell_days"].sel(time="2008") == 0).all()
