"""Days joined into one Dataset."""

import numpy as np
import pytest
import xarray as xr

from casper.days.dataset import join_days
from casper.errors import BadInput
from tests.support.published import made_days


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("days"), 3, model="starter")


@pytest.fixture
def days(paths):
    return [xr.decode_cf(xr.load_dataset(path, decode_cf=False)) for path in paths]


def test_one_day_is_returned_as_it_is(days):
    assert join_days(days[:1]) is days[0]


@pytest.mark.parametrize(
    "index",
    [
        {},
        {"time": 30},
        {"time": [70, 2, 25, 2], "x": [5, 1], "y": 3},
        {"time": slice(60, 10, -7), "y": slice(None, None, -1)},
        {"time": slice(0, 0)},
        {"x": xr.Variable("place", [1, 9]), "y": xr.Variable("place", [7, 2])},
    ],
    ids=str,
)
def test_any_selection_has_the_values_of_xarrays_own_concatenation(days, index):
    expected = xr.concat([day.tas for day in days], "time").isel(index)
    selected = join_days(days).tas.isel(index)
    np.testing.assert_array_equal(selected.values, expected.values, strict=True)
    np.testing.assert_array_equal(selected.time, expected.time)


def test_each_days_record_follows_its_hours_through_a_selection_and_a_file(days, tmp_path):
    days[1].attrs |= {"reliability": "extrapolating", "left_out": "ts"}
    join_days(days).isel(time=[0, 30, 60], x=slice(5)).to_netcdf(tmp_path / "joined.nc")
    again = xr.load_dataset(tmp_path / "joined.nc")
    for key in ("reliability", "run_id", "climate_distance", "left_out"):
        assert again[f"day_{key}"].values.tolist() == [day.attrs.get(key, "") for day in days]
        assert key not in again.attrs
    assert again.attrs["model_id"] == "starter"


def test_a_variable_that_a_day_lacks_is_nan_there(days):
    joined = join_days([days[0].drop_vars(["hurs", "source_orog"]), days[1]])
    for name in ("hurs", "source_orog"):
        assert joined[name].isnull().mean(["y", "x"]).values.tolist() == [1] * 24 + [0] * 24


def test_the_forcings_terrain_is_one_map_unless_it_changes(days):
    assert join_days(days).source_orog.dims == ("y", "x")
    days[1]["source_orog"] = days[1].source_orog.copy(data=days[1].source_orog.values + 100)
    assert np.diff(join_days(days).source_orog[::24, 0, 0]) == pytest.approx([100, -100])


def test_days_that_are_packed_differently_lose_nothing_in_a_file(days, tmp_path):
    days[0].tas.encoding["scale_factor"] = 8.0
    join_days(days)[["tas"]].to_netcdf(tmp_path / "joined.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "joined.nc").tas[24:48], days[1].tas)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda day: day.assign(tas=day.tas.assign_attrs(units="degC")), "tas"),
        (lambda day: day.isel(y=slice(None, None, -1)), "of y"),
    ],
)
def test_days_that_do_not_line_up_are_refused(days, change, name):
    with pytest.raises(BadInput, match=name):
        join_days([days[0], change(days[1])])
