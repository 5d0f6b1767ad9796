"""Seeded properties of projections, grids and domain files."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid, great_circle_m
from casper.geo.locate import open_domain
from casper.geo.projection import Projection, wrap_degrees
from casper.sources.footprint import footprint
from casper.sources.narr.file import NARR_GRID

sides = st.integers(4, 40)
latitudes, longitudes = st.floats(-75, 75), st.floats(-180, 180)


@st.composite
def grids(draw):
    """On each of the four projections, in either hemisphere, and off the central meridian."""
    lat, lon = draw(st.floats(20, 70)) * draw(st.sampled_from([1, -1])), draw(longitudes)
    kind = draw(st.sampled_from(["lambert", "polar", "mercator", "latlon"]))
    lon0, second = wrap_degrees(lon + draw(st.floats(-40, 40))), lat * draw(st.sampled_from([1, 0.6]))
    projection = Projection(kind, lon0, lat, lat, second)
    x, y = map(float, projection.to_xy(lat, lon))
    step = 0.01 if kind == "latlon" else 1000.0
    return Grid(projection, x, y, step, step, draw(sides), draw(sides))


@given(grids(), st.floats(-5, 45), st.floats(-5, 45))
def test_locating_a_position_gives_back_its_indices(grid, row, column):
    assert grid.locate(*grid.position(row, column)) == pytest.approx((row, column), abs=1e-5)


@given(grids())
def test_a_wind_along_the_grid_is_turned_to_the_bearing_of_the_grid(grid):
    (lat, lon), (ahead_lat, ahead_lon) = grid.position(0, 0), grid.position(0, 0.001)
    bearing = np.radians(pyproj.Geod(a=6.37e6, f=0).inv(lon, lat, ahead_lon, ahead_lat)[0])
    assert grid.projection.to_earth(1.0, 0.0, lon) == pytest.approx((np.sin(bearing), np.cos(bearing)), abs=1e-4)


@pytest.mark.parametrize(
    "grid",
    [
        NARR_GRID,
        Grid.around(-33.9, 151.2, 9, 9),
        Grid.around(1.3, 103.8, 9, 9),
        Grid(Projection("polar", 20, lat1=-71), 1e6, 2e6, 1000, 1000, 9, 9),
    ],
)
def test_the_cf_attributes_place_the_grid_where_it_is(grid):
    attributes = {key: value for key, value in grid.projection.cf_attributes().items() if key != "crs_wkt"}
    crs = pyproj.CRS.from_cf(attributes)
    lon, lat = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(
        *np.meshgrid(grid.x, grid.y)
    )
    assert grid.misplacement_m(lat, lon) < 0.01


@given(latitudes, longitudes, sides, sides)
def test_a_grid_around_a_point_is_centred_on_it_with_true_kilometres(lat, lon, rows, columns):
    grid = Grid.around(lat, lon, rows, columns)
    assert great_circle_m(*grid.centre, lat, lon) < 0.01
    for neighbour in ((0, 1), (1, 0)):
        assert great_circle_m(*grid.position(0, 0), *grid.position(*neighbour)) == pytest.approx(1000, rel=0.006)


@given(grids(), st.integers(0, 2), st.integers(0, 2))
def test_a_crop_keeps_its_cells_in_place(grid, top, left):
    part = np.s_[top : grid.rows - 1, left : grid.columns - 1]
    assert grid.crop(*part).misplacement_m(*(values[part] for values in grid.lat_lon())) < 0.01


@given(st.floats(30, 65), st.floats(-130, -70), sides, sides)
def test_a_footprint_holds_every_cell_with_a_ring_to_spare_and_little_more(lat, lon, rows, columns):
    area = Grid.around(lat, lon, rows, columns, 5000)
    window = footprint(NARR_GRID, area, "NARR").grid
    for index, size in zip(window.locate(*area.lat_lon()), window.shape, strict=True):
        assert 0.999 < index.min() < 2.001 and size - 3.001 < index.max() < size - 1.999


@given(grid=grids(), seed=st.integers(0, 99))
def test_a_domain_file_gives_back_the_domain(tmp_path_factory, grid, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "round-trip.nc"
    orog, landuse = random.uniform(-400, 8000, grid.shape).astype("f4"), random.integers(1, 21, grid.shape, "u1")
    save_domain(Domain("a-town", grid, orog, landuse, "Données"), path)
    back = open_domain(path)
    assert (back.name, back.grid, back.credit) == ("a-town", grid, "Données")
    np.testing.assert_equal((back.orog, back.landuse), (orog, landuse))


def test_bounds_are_the_outer_edges_and_run_across_the_date_line():
    grid = Grid(Projection("latlon", 180), 178.5, -20.5, 1, 1, 3, 5)
    assert grid.bounds() == pytest.approx((-21, -18, 178, -177))
