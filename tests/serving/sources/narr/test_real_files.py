"""The real NARR files, against their own coordinates and values."""

from datetime import datetime

import numpy as np
import pytest
import xarray as xr

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.narr.file import NARR_GRID, read_slab, read_times


@pytest.mark.parametrize("name", ["hgt.sfc.nc", "land.nc"])
def test_narrs_whole_grid_lies_within_250_m_of_its_own_coordinates(reference, name):
    data = xr.load_dataset(reference / "narr/static" / name, decode_times=False)
    assert NARR_GRID.misplacement_m(data.lat.values, data.lon.values) < 250


@pytest.mark.parametrize(
    ("lat", "lon", "column", "row"), [(45.50, -73.57, 251.36, 144.35), (49.28, -123.12, 137.76, 143.49)]
)
def test_cities_fall_on_their_published_cells(lat, lon, column, row):
    assert NARR_GRID.locate(lat, lon) == pytest.approx((row, column), abs=0.01)


@pytest.mark.parametrize(("name", "quantity"), [("hgt.sfc.nc", "length"), ("land.nc", "fraction")])
def test_both_kinds_of_missing_cell_become_nan(reference, name, quantity):
    assert np.isnan(read_slab(reference / "narr/static" / name, quantity, None, NARR_GRID).values).sum() == 990


@pytest.mark.parametrize(("lat", "lon", "low", "high"), [(51.05, -114.07, 1000, 1300), (52, 179.9, -1, 50)])
def test_terrain_is_found_at_calgary_and_across_the_date_line(reference, lat, lon, low, high):
    slab = read_slab(reference / "narr/static/hgt.sfc.nc", "length", None, Grid.around(lat, lon, 20, 20))
    row, column = np.rint(slab.grid.locate(lat, lon)).astype(int)
    assert low < slab.values[0, row, column] < high


@pytest.mark.filterwarnings("ignore:variable .* has multiple fill values")
@pytest.mark.parametrize(("stem", "quantity"), [("air.2m", "temperature"), ("pres.sfc", "pressure")])
def test_a_real_year_is_read_as_xarray_reads_it(reference, stem, quantity):
    path = reference / f"narr/mackenzie-2017/{stem}.2017.nc"
    data, times = xr.load_dataset(path), list(read_times(path).instants)
    assert (len(times), times[0], times[-1]) == (2920, datetime(2017, 1, 1), datetime(2017, 12, 31, 21))
    slab = read_slab(path, quantity, times[1500:1510], Grid.around(float(data.lat[2, 2]), float(data.lon[2, 2]), 9, 9))
    np.testing.assert_array_equal(slab.values, data[stem.split(".")[0]][1500:1510])
    assert slab.grid.misplacement_m(data.lat.values, data.lon.values) < 250
    assert slab.forcing.name == "narr"


def test_the_real_daily_file_is_refused(reference):
    with pytest.raises(BadInput, match=r"omega\.201801\.nc: holds daily means"):
        read_times(reference / "narr/odd/omega.201801.nc")
