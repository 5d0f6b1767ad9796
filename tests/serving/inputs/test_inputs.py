from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from casper.cores import usable_cores
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.projection import Projection
from casper.inputs.column import read_day
from casper.inputs.neighbours import surface_contrasts
from casper.inputs.regrid import STRIDE, Bilinear, upsample
from casper.inputs.static import STATIC_INPUTS, static_inputs
from casper.sources.locate import open_source
from tests.support.made import made_domain


@given(st.integers(8, 60), st.integers(8, 60))
def test_the_two_steps_of_interpolation_reproduce_a_plane(rows, columns):
    fine = Grid.around(45, -74, rows, columns)
    source = Grid(fine.projection, -96_000, -96_000, 32_000, 32_000, 7, 7)
    blocks = Bilinear.between(source, fine.coarsen(STRIDE))((source.x + 2 * source.y[:, None])[None] / 1000)
    error = upsample(blocks[0], fine.shape) - (fine.x + 2 * fine.y[:, None]) / 1000
    assert np.abs(error[2:-2, 2:-2]).max() < 1e-3


def test_hours_between_the_sources_times_are_linear_and_the_climate_sample_is_the_mean_over_the_grid(forcing):
    grid = made_domain().grid
    columns = read_day(open_source(forcing), date(2010, 7, 5), made_domain())
    tas = columns["tas"]
    assert tas[13] == pytest.approx((2 * tas[12] + tas[15]) / 3, abs=1e-4)
    assert columns.climate_sample[13, 0] == pytest.approx(
        Bilinear.between(columns.grid, grid)(tas[13:14]).mean(), abs=1e-3
    )


def test_slopes_point_east_and_north_on_a_turned_grid():
    projection = Projection("lambert", -107, 50, 50, 50)
    grid = Grid(projection, *map(float, projection.to_xy(45.5, -73.6)), 1000, 1000, 20, 20)
    northward_m = 111.18 * (grid.lat_lon()[0] - 45) * 10
    static = static_inputs(Domain("slope", grid, northward_m, np.full(grid.shape, 12)), ["orog_north", "orog_east"])
    assert static["orog_north"] == pytest.approx(10, abs=0.1)
    assert static["orog_east"] == pytest.approx(0, abs=0.1)


def test_the_near_mean_is_scipys_gaussian_filter():
    domain = made_domain()
    expected = gaussian_filter((domain.landuse == 13).astype(float), 1.5, radius=4)
    assert static_inputs(domain, ["urban_near"])["urban_near"][4:-4, 4:-4] == pytest.approx(
        expected[4:-4, 4:-4], abs=1e-5
    )


@given(st.integers(0, 95), st.integers(0, 115), st.integers(2, 30))
def test_the_static_inputs_of_a_part_equal_that_part_of_the_whole(row, column, side):
    domain, names = made_domain(rows=100, columns=120), list(STATIC_INPUTS)
    part = slice(row, min(row + side, 100)), slice(column, min(column + side, 120))
    whole = static_inputs(domain, names)
    for name, values in static_inputs(domain, names, part).items():
        np.testing.assert_allclose(values, whole[name][part], atol=2e-3, err_msg=name)


def test_only_the_inputs_that_are_named_are_built_and_only_context_reads_another_day(forcing):
    source, day = open_source(forcing), date(2010, 7, 6)
    plain, more = (read_day(source, day, made_domain(), names=names) for names in (["sun"], ["dryness", "sun", "ta3"]))
    assert (plain.values.shape[1], plain.context_hours, plain.levels_hpa) == (1, None, ())
    assert (more.context_hours, more.levels_hpa[0]) == ((24, 0), 1000)
    assert np.array_equal(plain["sun"], more["sun"])


def test_a_mountain_beside_a_warm_sea_shows_the_contrast_without_its_height():
    land = np.array([[[0.0, 1.0]] * 2])
    air = 280 - 6.5 * land
    contrasts = surface_contrasts({"land": land, "orog": 1000 * land, "tas": air, "ts": air + 4 * (1 - land)}, [True])
    assert contrasts["ts_water"][0, 0] == pytest.approx([0, 4])
    assert contrasts["tas_water"][0, 0] == pytest.approx([0, 0])


@pytest.mark.parametrize(("quota", "one"), [("100000 100000", True), ("50000 100000", True), ("max 100000", False)])
def test_threads_follow_the_cgroups_quota(tmp_path, quota, one):
    unlimited = usable_cores(tmp_path)
    (tmp_path / "cpu.max").write_text(quota)
    assert usable_cores(tmp_path) == (1 if one else unlimited)
