"""Year files that mix daily means, masked stamps and 3-hourly runs, as PSL's did in 2026."""

import math
from contextlib import ExitStack
from datetime import date, datetime

import netCDF4
import numpy as np
import pytest

from casper.errors import BadInput
from casper.inputs.column import read_day
from casper.sources.locate import open_source
from casper.sources.narr.stamps import read_stamps
from tests.support.http_source import HttpSource
from tests.support.made import made_domain, made_forcing
from tests.support.psl_files import rewrite

TOWN = made_domain()
UNITS, FILL = "hours since 2010-07-01", 9.969209968386869e36


@pytest.mark.parametrize(
    ("hours", "instants"),
    [
        pytest.param([0, 24, FILL, math.nan, 96, 99], [96, 99], id="daily, masked, 3-hourly"),
        pytest.param([0, 24, 48, 51], [48, 51], id="a run that opens at midnight"),
        pytest.param([18, 21, 24, 48, 72], [18, 21], id="a mean that seems to close a run"),
        pytest.param([18, 21, 24, FILL, 48, 51], [18, 21, 48, 51], id="one mean between runs"),
        pytest.param([12, 36, 48, 51], [48, 51], id="means stamped at noon"),
        pytest.param([48, 24, 21, 18], [18, 21], id="backwards"),
        pytest.param([0, 6, 12, 18, 24], [0, 6, 12, 18, 24], id="6-hourly"),
    ],
)
def test_a_daily_mean_is_told_by_its_neighbours(hours, instants):
    found = read_stamps(np.array(hours, float), UNITS, "file").instants
    assert sorted(hours[place] for place in found.values()) == instants
    assert all(netCDF4.date2num(time, UNITS) == hours[place] for time, place in found.items())


def test_of_a_mean_and_an_instant_with_one_stamp_the_instant_is_taken():
    assert list(read_stamps(np.array([0.0, 24, 24, 27]), UNITS, "file").instants.values()) == [2, 3]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """July 1 to 6. In the second, air.2m has means for three days, then masked stamps, and is 3-hourly from the 5th.

    Its axis keeps the length and the ends of an unbroken one.
    """
    clean, mixed = (made_forcing(tmp_path_factory.mktemp("psl"), start=datetime(2010, 7, 1), days=5) for _ in range(2))
    with netCDF4.Dataset(mixed / "monolevel/air.2m.2010.nc", "a") as file:
        file["time"][:3] = file["time"][:24:8]
        file["time"][3:32] = np.ma.masked
        file["air"][:3], file["air"][3:32] = 250, np.ma.masked
    return clean, mixed


@pytest.mark.parametrize("route", ["folder", "url", "files_url"])
def test_the_good_days_are_served_and_the_others_get_their_cause(folders, route):
    clean, mixed = folders
    with ExitStack() as stack:
        source = open_source(mixed if route == "folder" else getattr(stack.enter_context(HttpSource(mixed)), route))
        assert source.newest() == datetime(2010, 7, 6)
        good = read_day(source, date(2010, 7, 5), TOWN)
        with pytest.raises(BadInput, match=r"air\.2m\.2010\.nc holds only a daily mean in place of 2010-07-02 00:00"):
            read_day(source, date(2010, 7, 2), TOWN, allow_partial=True)
        with pytest.raises(BadInput, match=r"air\.2m\.2010\.nc lacks 2010-07-04 00:00"):
            read_day(source, date(2010, 7, 4), TOWN)
    np.testing.assert_array_equal(good.values, read_day(open_source(clean), date(2010, 7, 5), TOWN).values)


def test_a_mixed_file_that_the_service_cannot_cut_is_the_only_one_read_by_ranges(folders):
    with HttpSource(folders[1]) as server:
        server.fail("500", times=math.inf, match=r"air\.2m\.2010\.nc\?")
        read_day(open_source(server.url), date(2010, 7, 5), TOWN)
    assert {target.rpartition("/")[2] for target in server.requests if "fileServer" in target} == {"air.2m.2010.nc"}


def test_a_year_of_daily_means_alone_does_not_hide_the_year_before(tmp_path):
    made_forcing(tmp_path, start=datetime(2010, 12, 31), days=3)
    rewrite(tmp_path / "monolevel/air.2m.2011.nc", lambda data: data.isel(time=[0, 8, 16]))
    assert open_source(tmp_path).newest() == datetime(2010, 12, 31, 21)
