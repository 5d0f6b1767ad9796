"""`casper.open_days`."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import casper
from casper.days import lazy
from casper.geo.locate import open_domain
from casper.store.days import publish
from casper.store.locate import open_store
from casper.variables import VARIABLES
from tests.support.made import START, made_domain
from tests.support.published import made_days
from tests.support.s3 import relay, s3  # noqa: F401

VERSION_1 = Path(__file__).parents[2] / "compatibility/v1/store/town/2010/casper_town_20100705.nc"


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("days"), 3, model="starter")


@pytest.fixture(scope="module")
def tas(paths):
    return np.concatenate([xr.load_dataset(path).tas for path in paths])


@pytest.fixture
def bucket(paths, s3):  # noqa: F811
    for path in paths:
        publish(open_store(s3), path, force=False)
    return s3


def test_one_day_is_what_xarray_opens(paths):
    xr.testing.assert_identical(casper.open_days(paths[0].parent, "2010-07-06"), xr.load_dataset(paths[1]))


def test_a_field_is_read_only_where_it_is_indexed(paths, tas, monkeypatch):
    read, as_stored = [], lazy._as_stored

    def counted(variable, index):
        values = as_stored(variable, index)
        read.extend([(variable.name, values.size)] if variable.name in VARIABLES else [])
        return values

    monkeypatch.setattr(lazy, "_as_stored", counted)
    series = casper.open_days(paths).tas[20:30, 3, 4]
    assert read == []
    np.testing.assert_array_equal(series, tas[20:30, 3, 4])
    assert read == [("tas", 4), ("tas", 6)]


def test_days_can_be_pickled_and_read_by_dasks_threads_from_another_folder(paths, tas, monkeypatch, tmp_path):
    monkeypatch.chdir(paths[0].parents[1])
    days = pickle.loads(pickle.dumps(casper.open_days("2010")))
    monkeypatch.chdir(tmp_path)
    np.testing.assert_array_equal(days.chunk(time=5).tas.compute(scheduler="threads", num_workers=4), tas)


def test_a_day_that_was_replaced_is_an_error(tmp_path):
    made_days(tmp_path, 2)
    days = casper.open_days(tmp_path)
    made_days(tmp_path, force=True)
    assert np.isfinite(days.tas[24:]).all()
    with pytest.raises(casper.BadInput, match=r"20100705\.nc: was replaced"):
        days.tas[0].load()


def test_days_of_both_format_versions_are_joined(tmp_path):
    (new,) = made_days(tmp_path, start=START.replace(day=6), domain=open_domain(VERSION_1), model="starter")
    days = casper.open_days([new, VERSION_1])
    assert days.day_format_version[::24].values.tolist() == [1, xr.load_dataset(new).format_version]
    np.testing.assert_array_equal(days.ta[:24], xr.load_dataset(VERSION_1).ta)
    assert (days.ta[24:].isnull().all(), days.uas[:24].isnull().all(), days.uas[24:].notnull().all()) == (True,) * 3


def test_a_day_that_another_tool_turned_round_is_put_back(paths, tas, tmp_path):
    turned = xr.load_dataset(paths[1]).isel(y=slice(None, None, -1), time=slice(None, None, -1))
    turned.rename(time="valid_time").transpose("x", ...).to_netcdf(tmp_path / "turned.nc", unlimited_dims=[])
    np.testing.assert_array_equal(casper.open_days([paths[0], tmp_path / "turned.nc"]).tas, tas[:48])


def test_single_hours_are_joined(paths, tas, tmp_path):
    for path in paths:
        xr.load_dataset(path).isel(time=18).to_netcdf(tmp_path / path.name, unlimited_dims=[])
    np.testing.assert_array_equal(casper.open_days(tmp_path).tas, tas[18::24])


def test_days_that_were_saved_together_open_again(paths, tmp_path):
    casper.open_days(paths).to_netcdf(tmp_path / "joined.nc")
    again, days = (casper.open_days(place, "2010-07-06", "2010-07-07") for place in (tmp_path / "joined.nc", paths))
    xr.testing.assert_equal(again, days)


def test_days_of_two_domains_are_refused(paths, tmp_path):
    with pytest.raises(casper.BadInput, match="village"):
        casper.open_days([paths[1], *made_days(tmp_path, domain=made_domain("village"))])


def test_s3_gives_what_a_folder_gives_after_pickling(paths, bucket):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(casper.open_days(bucket))), casper.open_days(paths))


def test_indexing_on_s3_asks_for_that_day_alone(bucket, relay, tas):  # noqa: F811
    days = casper.open_days(bucket)
    relay.requests.clear()
    np.testing.assert_array_equal(days.tas[30], tas[30])
    assert {path.rpartition("_")[2] for _, path in relay.requests} == {"20100706.nc"}
