import csv
import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.warp
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.areas import read_areas
from casper.exports.extract import extract
from casper.exports.points import Point, read_points
from casper.exports.table_files import write_csv
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.geo.projection import Projection
from tests.support.in_process import casper_ok, run_casper
from tests.support.made import made_domain
from tests.support.programs import assert_refused
from tests.support.published import made_days, set_field

ROW, COLUMN = np.mgrid[:22, :26]


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Each cell has its own temperature: its column, plus an eighth of its row."""
    paths = made_days(tmp_path_factory.mktemp("days"), 2)
    set_field(paths, "tas", lambda utc: COLUMN + ROW / 8)
    return paths


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def box(west, south, east, north, grid=None):
    """A ring in degrees, from the edges of cells."""
    lat, lon = (grid or made_domain().grid).position(
        np.array([south, south, north, north, south]) - 0.5, np.array([west, east, east, west, west]) - 0.5
    )
    return np.column_stack([lon, lat]).tolist()


def areas(path, extra=None, **shapes):
    features = [
        {"type": "Feature", "properties": {"NOM": name}, "geometry": {"type": "MultiPolygon", "coordinates": shape}}
        for name, shape in shapes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | (extra or {})))
    return path


def test_mount_royal_is_the_same_cell_in_the_geotiff_as_in_the_netcdf(tmp_path):
    lat, lon = 45.5075, -73.5876
    (day,) = made_days(tmp_path, domain=open_domain("montreal"))
    casper_ok("extract", day, "--out", tmp_path / "tas.tif")
    file = xr.load_dataset(day)
    cell = np.hypot(file.lat - lat, (file.lon - lon) * np.cos(np.radians(lat))).argmin(...)
    with rasterio.open(tmp_path / "tas.tif") as tif:
        (x,), (y,) = rasterio.warp.transform("EPSG:4326", tif.crs, [lon], [lat])
        assert tif.index(x, y) == (tif.height - 1 - cell["y"], cell["x"])
        np.testing.assert_allclose(next(tif.sample([(x, y)])), file.tas.isel(cell) - 273.15, atol=1e-4)
        assert tif.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (tif.descriptions[18], tif.units[18]) == ("tas 2010-07-05T18:00:00Z", "degC")
        assert (tif.tags()["format_version"], tif.tags()["forcing"]) == ("1", "synthetic")


@pytest.mark.parametrize(
    "projection",
    [Projection("latlon", -73.6), Projection("mercator", -70, lat1=40), Projection("polar", -100, lat1=60)],
)
def test_every_pixel_lands_on_its_cell_in_the_other_projections(tmp_path, projection):
    step = 0.01 if projection.kind == "latlon" else 1000.0
    grid = Grid(projection, *map(float, projection.to_xy(45.5, -73.6)), step, step, 22, 26)
    (day,) = made_days(tmp_path, domain=replace(made_domain(), grid=grid))
    extract(open_period([day]), tmp_path / "max.tif", variables="tasmax")
    file = xr.load_dataset(day)
    with rasterio.open(tmp_path / "max.tif") as tif:
        lon, lat = rasterio.warp.transform(tif.crs, "EPSG:4326", *tif.xy(21 - ROW.ravel(), COLUMN.ravel()))
        assert tif.descriptions == ("tasmax 2010-07-04 (partial: 4 hours)", "tasmax 2010-07-05 (partial: 20 hours)")
    np.testing.assert_allclose([lat, lon], [file.lat.values.ravel(), file.lon.values.ravel()], atol=1e-4)


def test_points_get_their_cells_series_and_their_names_stay_text(days, tmp_path):
    lat, lon = made_domain().grid.position(8, 5.4)
    names = ["École, nord", "=1+1", "@x", "a;=b"]
    (points := tmp_path / "points.csv").write_text(
        "name,lat,lon\nfar,0,0\n" + "".join(f'"{n}",{lat},{lon}\n' for n in names)
    )
    result = casper_ok("extract", *days, "--points", points, "--out", tmp_path / "series.csv")
    rows = table(tmp_path / "series.csv")
    assert "'far'" in result.stderr and len(rows) == 4 * 48
    assert [row["name"] for row in rows[:4]] == ["École, nord", "'=1+1", "'@x", "a;'=b"]
    assert (rows[0]["time_utc"], rows[0]["time_local"]) == ("2010-07-05T00:00:00Z", "2010-07-04T20:00:00-04:00")
    assert float(rows[0]["tas_c"]) == pytest.approx(6, abs=0.02) and float(rows[0]["lon"]) < 0
    extract(open_period(days), tmp_path / "daily.csv", points=points, daily=True)
    assert [row["complete"] for row in table(tmp_path / "daily.csv")[::4]] == ["0", "1", "0"]


@given(
    st.sampled_from(["utf-8-sig", "cp1252", "utf-16"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.text("aé ,;\"'=", min_size=1, max_size=8).map(lambda name: f"x{' '.join(name.split())}x"),
    st.integers(-8999, 8999).map(lambda hundredths: hundredths / 100),
)
def test_points_read_the_same_however_they_were_saved(tmp_path_factory, encoding, delimiter, ending, name, lat):
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    rows = [
        ["Cooling centres"],
        [],
        ["LONGITUDE", " Name", "Latitude"],
        ["-73,5", name, str(lat).replace(".", ",")],
        [""] * 3,
    ]
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=delimiter, lineterminator=ending).writerows(rows)
    assert read_points(path) == [Point(name, lat, -73.5)]


def test_polygons_weigh_cells_by_the_area_that_they_share(days, tmp_path):
    shapes = {
        "block": [[box(4, 8, 8, 10)]],
        "ring": [[box(0, 0, 6, 6), box(3, 1, 5, 5)]],
        "islands": [[box(2, 0, 3, 1)], [box(10, 0, 10.25, 1)]],
        "yard": [[box(7.1, 8.1, 7.2, 8.2)]],
        "half out": [[box(22, 0, 30, 1)]],
        "world": [[[[-180, -90], [180, -90], [180, 90], [-180, 90]]]],
        "away": [[box(100, 0, 101, 1)]],
    }
    expected = {
        "block": (8, 1, 5.5 + 8.5 / 8),
        "ring": (28, 1, (36 * 2.5 - 8 * 3.5) / 28 + 2.5 / 8),
        "islands": (1.25, 1, (2 + 10 / 4) / 1.25),
        "yard": (0.01, 1, 8),
        "half out": (4, 0.5, 23.5),
        "world": (22 * 26, 0, 12.5 + 10.5 / 8),
    }
    extract(
        open_period(days),
        tmp_path / "out.csv",
        polygons=areas(tmp_path / "a.geojson", **shapes),
        variables="tas",
        water=True,
    )
    rows = {row["name"]: row for row in table(tmp_path / "out.csv")}
    assert list(rows) == list(expected)
    for name, figures in expected.items():
        found = [float(rows[name][key]) for key in ("area_km2", "share_inside", "tas_c_mean")]
        assert found == pytest.approx(figures, rel=0.02), name


def test_a_share_is_left_blank_where_the_answer_is_undetermined(days, tmp_path):
    polygons = areas(tmp_path / "a.geojson", block=[[box(18, 0.1, 22, 0.9)]])
    extract(open_period(days), tmp_path / "out.csv", polygons=polygons, variables="tropical_night")
    partial, whole, _ = (row["tropical_night_mean"] for row in table(tmp_path / "out.csv"))
    assert partial == "" and 0.2 < float(whole) < 0.6


def test_geojson_in_a_named_projection_and_utf_16_is_read(tmp_path):
    ring = np.array(box(4, 8, 8, 10))
    metres = np.column_stack(pyproj.Transformer.from_crs(4326, 32188, always_xy=True).transform(*ring.T)).tolist()
    crs = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32188"}}}
    path = areas(tmp_path / "a.geojson", crs, Côte=[[metres]])
    path.write_text(json.dumps(json.loads(path.read_text()), ensure_ascii=False), "utf-16")
    (area,) = read_areas(path)
    assert area.name == "Côte"
    assert shapely.hausdorff_distance(area.shape, shapely.Polygon(ring)) < 1e-5
    with pytest.raises(BadInput, match=r"feature 1.*WGS 84"):
        read_areas(areas(path, unnamed=[[metres]]))


_KEYS = st.sampled_from(["type", "features", "geometry", "coordinates", "properties", "crs", "name", "geometries"])
_LEAVES = (
    st.none() | st.floats() | st.sampled_from(["Polygon", "MultiPolygon", "GeometryCollection", [[box(0, 0, 1, 1)]]])
)


@given(st.recursive(_LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=4)))
def test_any_json_gives_areas_or_a_refusal(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "any.json"
    for document in (
        value,
        {"type": "Polygon", "coordinates": value},
        {"features": [{"geometry": value}], "crs": value},
    ):
        path.write_text(json.dumps(document))
        with suppress(BadInput):
            assert all(area.shape.is_valid and area.shape.area for area in read_areas(path))


@pytest.mark.parametrize(
    ("out", "options", "cause"),
    [
        ("a.tif", {"variables": "tas,ts"}, "one variable"),
        ("a.tif", {"variables": "ta"}, "'ta' is not known"),
        ("a.tif", {"variables": "tas", "daily": True}, "not a daily index"),
        ("a.tif", {"weights": "people.tif"}, "needs --polygons"),
        ("a.csv", {}, "needs --points"),
        ("a.parquet", {}, "needs --points"),
        ("a.nc", {}, "ends in .tif"),
        ("a.tif", {"daily": True, "summary": True}, "not both"),
        ("a.tif", {"variables": "hurs", "summary": True}, "'hurs' has no summary"),
        ("a.png", {}, "ends in .tif"),
    ],
)
def test_a_wrong_request_is_refused(days, tmp_path, out, options, cause):
    with pytest.raises(BadInput, match=cause):
        extract(open_period(days), tmp_path / out, **options)
    assert not list(tmp_path.iterdir())


def test_swapped_coordinates_are_pointed_out(days, tmp_path):
    (points := tmp_path / "points.csv").write_text("name,lat,lon\nA,-73.6,45.5\n")
    assert_refused(
        run_casper("extract", *days, "--points", points, "--out", tmp_path / "a.csv"), "points.csv", "swapped"
    )
    assert not (tmp_path / "a.csv").exists()


def test_a_value_that_rounds_to_zero_has_no_sign(tmp_path):
    write_csv(tmp_path / "out.csv", [{"small": np.round([-0.004], 2), "cold": np.array([-0.01])}])
    assert table(tmp_path / "out.csv") == [{"small": "0", "cold": "-0.01"}]
