"""Polygons in three formats against exactextract, people, land, and the tables of points that people really have."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import rasterio
import shapely
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from hypothesis import given
from hypothesis import strategies as st

from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.areas import polygons_of, read_areas
from casper.exports.extract import extract
from casper.exports.overlap import shares
from casper.exports.points import read_points
from casper.exports.polygons import cover_areas
from casper.geo.grid import Grid
from tests.support.made import made_domain
from tests.support.published import made_days, set_field

DOMAIN = made_domain()
GRID, RIVER = DOMAIN.grid, DOMAIN.landuse == 17
CELSIUS = np.where(RIVER, 15, np.random.default_rng(0).integers(26 * 32, 34 * 32, GRID.shape) / 32)
NAMES = ["Côte-des-Neiges", '=HYPERLINK("x")', "<b>Łódź</b>"]
# As column and row. The second lies across the river.
SHAPES = [
    shapely.Point(12.3, 13.1).buffer(5.2) - shapely.box(11, 12, 13.4, 13.3),
    shapely.Polygon([(1.2, 0.3), (14.7, 2.2), (6.1, 9.9)]),
    shapely.MultiPolygon([shapely.box(20.2, 15.4, 20.9, 16.7), shapely.box(22, 18, 24.2, 19.1)]),
]


@pytest.fixture(scope="module")
def period(tmp_path_factory):
    paths = made_days(tmp_path_factory.mktemp("days"))
    set_field(paths, "tas", lambda utc: CELSIUS)
    return open_period(paths)


def saved(path, shapes=SHAPES, crs="EPSG:4326", grid=GRID, **options):
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    placed = shapely.transform(shapes, lambda x, y: project(*grid.position(y, x)[::-1]), interleaved=False)
    columns = [np.array(NAMES[: len(shapes)], object), -np.arange(len(shapes))]
    pyogrio.raw.write(
        path, shapely.to_wkb(placed), columns, ["NOM", "code"], crs=crs, geometry_type="Unknown", **options
    )
    return path


def extracted(period, folder, **options):
    extract(period, folder / "out.csv", **{"variables": "tas"} | options)
    rows = list(csv.DictReader((folder / "out.csv").read_text("utf-8-sig").splitlines()))
    return [row for row in rows if row["time_utc"] == rows[0]["time_utc"]]


def by_exactextract(values, operations, shapes=SHAPES):
    """`values` cover the grid, south first, in cells of any size."""
    raster = NumPyRasterSource(values[::-1].astype(float), -0.5, -0.5, GRID.columns - 0.5, GRID.rows - 0.5)
    features = [{"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(shape)} for shape in shapes]
    return np.array(
        [[row["properties"][name] for name in operations] for row in exact_extract(raster, features, operations)]
    )


def figures(rows, *keys):
    return np.array([[float(row[key]) for key in keys] for row in rows])


@pytest.mark.parametrize("water", [False, True])
@pytest.mark.parametrize(
    ("name", "crs"), [("a.geojson", "EPSG:4326"), ("a.shp", "EPSG:32188"), ("a.gpkg", "EPSG:3857")]
)
def test_polygons_of_every_format_agree_with_exactextract(period, tmp_path, name, crs, water):
    rows = extracted(period, tmp_path, polygons=saved(tmp_path / name, crs=crs), water=water)
    expected = by_exactextract(np.where(RIVER & (not water), np.nan, CELSIUS), ["mean", "min", "max", "count"])
    found = figures(rows, "tas_c_mean", "tas_c_min", "tas_c_max", "area_km2" if water else "land_km2")
    np.testing.assert_allclose(found[:, :3], expected[:, :3], atol=0.01)
    np.testing.assert_allclose(found[:, 3], expected[:, 3], rtol=0.01)
    assert [(row["name"], row["code"]) for row in rows] == [(NAMES[0], "0"), (f"'{NAMES[1]}", "-1"), (NAMES[2], "-2")]


@given(st.lists(st.tuples(st.integers(0, 80), st.integers(0, 80)), min_size=3, max_size=9))
def test_the_shares_of_cells_add_up_to_any_polygon(corners):
    if not (shape := polygons_of(shapely.Polygon(np.array(corners) / 4))).is_empty:
        rows, columns, share = shares(shape)
        boxes = shapely.box(columns - 0.5, rows - 0.5, columns + 0.5, rows + 0.5)
        np.testing.assert_allclose(share, shapely.area(shapely.intersection(shape, boxes)), atol=1e-6)
        assert share.sum() == pytest.approx(shape.area, abs=1e-4)


def people_raster(path, people):
    step = GRID.dx * GRID.rows / len(people)
    place = rasterio.Affine(step, 0, GRID.x0 - GRID.dx / 2, 0, -step, GRID.y[-1] + GRID.dy / 2)
    layout = {"height": people.shape[0], "width": people.shape[1], "count": 1, "dtype": "float32", "nodata": -200}
    with rasterio.open(path, "w", crs=GRID.projection.proj_string, transform=place, **layout) as file:
        file.write(people[::-1], 1)
    return path


@pytest.mark.parametrize("shape", [(66, 78), (11, 13)])
def test_people_and_their_mean_agree_with_exactextract(period, tmp_path, shape):
    stored = np.random.default_rng(1).choice([-200, 0, 30, 900], shape)
    options = {"polygons": saved(tmp_path / "a.gpkg"), "weights": people_raster(tmp_path / "people.tif", stored)}
    rows = extracted(period, tmp_path, **options, water=True)
    split = 66 // shape[0]
    people, celsius = np.kron(stored.clip(0), np.ones((split, split))) / split**2, np.kron(CELSIUS, np.ones((3, 3)))
    total, heat, exposed = (by_exactextract(people * factor, ["sum"]) for factor in (1, celsius, celsius >= 30))
    np.testing.assert_allclose(figures(rows, "people"), total, rtol=0.002, atol=0.1)
    np.testing.assert_allclose(figures(rows, "tas_c_weighted_mean"), heat / total, atol=0.03)
    np.testing.assert_allclose(figures(rows, "tas_people_exposed"), exposed, rtol=0.01, atol=1)
    on_land = extracted(period, tmp_path, **options)[1]
    assert on_land["people"] == rows[1]["people"]
    assert float(on_land["tas_c_weighted_mean"]) > 28 > float(rows[1]["tas_c_weighted_mean"])


def test_a_raster_of_nobody_or_no_raster_is_refused(period, tmp_path):
    polygons = saved(tmp_path / "a.gpkg")
    for weights, cause in ((people_raster(tmp_path / "p.tif", np.zeros(GRID.shape)), "nobody"), (polygons, "GeoTIFF")):
        with pytest.raises(BadInput, match=cause):
            extracted(period, tmp_path, polygons=polygons, weights=weights)


def test_a_place_on_the_river_reads_the_nearest_land_and_says_how_far(period, tmp_path, caplog):
    assert RIVER[4:6, 0].all() and not RIVER[3, 0]
    lat, lon = GRID.position(3.8, 0)
    (points := tmp_path / "p.csv").write_text(f"name,lat,lon\nQuay,{lat},{lon}\nHall,45.5,-73.6\n")
    quay, hall = extracted(period, tmp_path, points=points)
    (pier,) = extracted(period, tmp_path, polygons=saved(tmp_path / "a.gpkg", [shapely.box(-0.1, 3.7, 0.1, 3.9)]))
    for row, key in ((quay, "tas_c"), (pier, "tas_c_mean")):
        assert figures([row], key, "land_distance_km")[0] == pytest.approx([CELSIUS[3, 0], 0.8], abs=0.02)
    assert hall["land_distance_km"] == "0" and "'Quay' 0.8 km away" in caplog.text
    assert float(extracted(period, tmp_path, points=points, water=True)[0]["tas_c"]) == pytest.approx(15, abs=0.02)


def test_a_polygon_across_the_date_line_is_whole(tmp_path):
    fiji = replace(DOMAIN, grid=Grid.around(-16.8, 179.99, 22, 26))
    (cover,) = cover_areas(saved(tmp_path / "a.gpkg", SHAPES[:1], "EPSG:3460", fiji.grid), fiji)
    assert (cover.km2, cover.share_inside) == pytest.approx((SHAPES[0].area, 1), rel=0.01)


def test_shapefiles_and_geopackages_are_read_as_they_are_handed_round(tmp_path):
    (folder := tmp_path / "all" / "limits").mkdir(parents=True)
    shapefile = saved(folder / "a.shp", crs="EPSG:32188")
    (folder / "a.cpg").unlink()
    archive = tmp_path / shutil.make_archive(tmp_path / "limits", "zip", folder.parent)
    two = saved(saved(tmp_path / "a.gpkg", layer="wards"), SHAPES[:1], layer="parks")
    for path in (shapefile, folder, folder / "a.dbf", archive, tmp_path / "a.gpkg:wards"):
        assert [area.name for area in read_areas(path)] == NAMES
    with pytest.raises(BadInput, match=r"wards, parks. Name one"):
        read_areas(two)
    with pytest.raises(BadInput, match="--points takes a CSV"):
        read_points(shapefile)
    for suffix in (".prj", ".shx"):
        shapefile.with_suffix(suffix).unlink()
        with pytest.raises(BadInput, match=suffix):
            read_areas(shapefile)
    two.write_bytes(two.read_bytes()[:3000])
    with pytest.raises(BadInput, match="damaged"):
        read_areas(two)


def test_points_keep_their_other_columns_as_text_after_the_released_ones(period, tmp_path):
    (points := tmp_path / "p.csv").write_text("name,lat,lon,id,tas_c,=sum,depth\nHall,45.5,-73.6,007,x,@y,-1.5\n")
    (row,) = extracted(period, tmp_path, points=points)
    own = {"id": "007", "input_tas_c": "x", "'=sum": "'@y", "depth": "-1.5"}
    assert list(row.items())[8:] == [("format_version", "1"), ("land_distance_km", "0"), *own.items()]


def test_one_bad_row_costs_that_row_alone(tmp_path, caplog):
    rows = ["Name,Latitude,Longitude,Latitude (Decimal Degrees),Longitude (Decimal Degrees)"]
    rows += [
        "A,453000000,-733600000,45.5,-73.6",
        "B,0,0,,",
        "C,NA,NA,NA,NA",
        "D, E,1,1,1,1",
        '"F,1,1,1,1',
        "G,1,1,95,1",
    ]
    (path := tmp_path / "p.csv").write_text("\n".join([*rows, "H,452400000,-733000000,45.4,-73.5"]))
    assert [(point.name, point.lat) for point in read_points(path)] == [("A", 45.5), ("H", 45.4)]
    assert "Left out 5 of 7 rows" in caplog.text and "line 3" in caplog.text


@pytest.mark.parametrize(
    ("name", "first"), [("inventory", "VANCOUVER SEA ISLAND CCG"), ("weathercan-stations", "VANCOUVER INTL A")]
)
def test_ecccs_own_lists_give_a_series_for_each_station(reference, tmp_path, name, first):
    folder = reference / "faults" / "points-eccc-inventory"
    rows = extracted(open_period(folder.glob("*.nc")), tmp_path, points=folder / f"{name}.csv")
    assert rows[0]["name"] == first and all(5 < float(row["tas_c"]) < 25 for row in rows)
