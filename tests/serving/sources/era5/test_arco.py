"""`--source era5` against a loopback store in ARCO's layout. The weather is synthetic."""

import logging
import re
import shutil
from collections import Counter
from datetime import date, datetime

import numpy as np
import pytest

from casper.dates import HOUR, midnight
from casper.errors import BadInput, CasperError, NotAvailable
from casper.inputs.column import read_day
from casper.planning import climate
from casper.run.checkup import run_checks
from casper.sources.locate import open_source
from tests.support.era5_files import SURFACE, UPPER, hours, true_tas, weather, write_arco
from tests.support.http_source import HttpSource
from tests.support.made import made_domain

TOWN, FINAL, EARLY = made_domain(), date(2010, 7, 5), date(2010, 7, 7)
NOON = (datetime(2010, 7, 5, 12) - datetime(1900, 1, 1)).days * 24 + 12


def fill(folder, final="2010-07-06", mean_k=295.0):
    write_arco(folder, *weather(hours(72), mean_k=mean_k), final=final, last="2010-07-07")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    fill(folder := tmp_path_factory.mktemp("arco"))
    return folder


@pytest.fixture
def arco(store, monkeypatch):
    with HttpSource(store) as server:
        monkeypatch.setenv("CASPER_SOURCES_ERA5_URL", server.files_url)
        yield server


@pytest.fixture
def changing(arco, tmp_path):
    """The server's folder, as a copy of its own."""
    arco.folder = shutil.copytree(arco.folder, tmp_path / "copy")
    return arco.folder


def noon_of(day, variable_set="surface", source="era5"):
    """The window of one hour, and its error in 2 m temperature."""
    window = open_source(source).read(times := [midnight(day) + 12 * HOUR], TOWN.grid, variable_set)
    return window, round(float(np.abs(window.fields["tas"] - true_tas(times, *window.grid.lat_lon())).max()), 2)


def day_of(day, variable_set="surface"):
    return read_day(open_source("era5"), day, TOWN, variable_set=variable_set)


def error_k(columns):
    return round(float(np.abs(columns.values[:, 0] - true_tas(columns.hours, *columns.grid.lat_lon())).max()), 2)


def fetched(server):
    return Counter(target.split("/")[3] for target in server.requests)


def test_the_surface_is_fetched_hourly_with_no_levels_and_only_once(arco, caplog):
    with caplog.at_level(logging.INFO, "casper"):
        assert error_k(columns := day_of(FINAL)) == 0
        assert (columns.forcing.name, columns.forcing.preliminary, columns.step_hours) == ("era5", False, 1)
        counts = fetched(arco)
        assert (counts["2m_temperature"], counts["land_sea_mask"], counts["temperature"]) == (25, 1, 0)
        arco.reset()
        day_of(FINAL)
    assert set(fetched(arco)) == {".zmetadata"}
    assert len(re.findall(r"Fetching up to about \d+ MB", caplog.text)) == 1
    noon_of(date(2010, 7, 6))
    assert "geopotential_at_surface" not in fetched(arco)


@pytest.mark.parametrize("variable_set", ["surface", "column"])
def test_one_announcement_gives_all_that_a_day_and_the_one_before_fetch(arco, caplog, monkeypatch, variable_set):
    monkeypatch.setattr("casper.sources.era5.source._COMPRESSED", 1000)
    with caplog.at_level(logging.INFO, "casper"):
        columns = read_day(
            open_source("era5"), date(2010, 7, 6), TOWN, variable_set=variable_set, names=["ta0", "solar_range"]
        )
    (size,) = re.findall(r"up to about (\d+) MB .* for 2010-07-05 00:00 UTC to 2010-07-07 00:00", caplog.text)
    counts, (ground, upper) = fetched(arco), weather(hours(1))
    total = sum(counts[SURFACE[name][1]] * ground[name].nbytes for name in ground)
    total += sum(counts[UPPER[name][1]] * upper[name].nbytes for name in upper)
    assert int(size) == pytest.approx(total / 1000, abs=1)
    assert (counts["2m_temperature"], caplog.text.count("Fetching")) == (49, 1)
    assert (columns.step_hours, counts["temperature"]) == (
        1,
        9 if variable_set == "column" else 0,
    )  # Levels are 3-hourly.


def test_the_attributes_and_not_the_axis_say_what_is_there(arco):
    assert open_source("era5").newest("surface") == datetime(2010, 7, 7, 23)
    with pytest.raises(NotAvailable, match="holds ERA5 from 2010-07-05 to 2010-07-07"):
        day_of(date(2010, 7, 8))
    with pytest.raises(BadInput, match="holds ERA5 from 2010-07-05"):
        day_of(date(1930, 1, 1))


def test_a_copy_on_disk_is_dated_by_the_same_attributes(arco):
    source = open_source(arco.folder)
    assert source.newest() == datetime(2010, 7, 7, 23)
    assert [noon_of(day, "column", arco.folder)[0].forcing.preliminary for day in (FINAL, EARLY)] == [False, True]


def test_the_last_day_with_levels_waits_for_its_closing_hour(arco):
    with pytest.raises(NotAvailable):
        day_of(EARLY, "column")


def test_era5t_is_fetched_again_when_the_final_comes(changing):
    assert noon_of(EARLY)[0].forcing.preliminary
    fill(changing, final="2010-07-07", mean_k=296)
    window, off_k = noon_of(EARLY)
    assert off_k == 1 and not window.forcing.preliminary


def test_a_missing_chunk_is_never_a_fill(changing):
    for hour in (NOON, NOON + 48):
        (changing / f"2m_dewpoint_temperature/{hour}.0.0").unlink()
    with pytest.raises(BadInput, match=rf"2m_dewpoint_temperature/{NOON}\.0\.0: this chunk is missing"):
        noon_of(FINAL)
    with pytest.raises(NotAvailable, match="does not have it yet"):
        noon_of(EARLY)


@pytest.mark.parametrize("fault", ["cut", "html", "503"])
def test_a_passing_fault_is_ridden_out(arco, fault):
    arco.fail(fault, match="zmetadata")
    arco.fail(fault, match=f"2m_temperature/{NOON}")
    assert noon_of(FINAL)[1] == 0


def test_a_spoilt_chunk_is_not_kept(arco):
    arco.fail("corrupt", times=99, match=f"2m_temperature/{NOON}")
    with pytest.raises(CasperError, match=r"damaged|fill values|impossible"):
        noon_of(FINAL)
    arco.reset()
    assert noon_of(FINAL)[1] == 0


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_any_zarr_store_on_a_server_is_read_with_its_token(tmp_path, version):
    weather()[0].to_zarr(tmp_path / "mine.zarr", zarr_format=version, consolidated=True)
    with HttpSource(tmp_path) as server:
        assert (
            error_k(
                read_day(open_source(f"{server.files_url}/mine.zarr/?t=secret"), FINAL, TOWN, variable_set="surface")
            )
            == 0
        )
        assert all(target.endswith("?t=secret") for target in server.requests)
        with pytest.raises(BadInput, match=r"other\.zarr: is not the root of a Zarr store"):
            open_source(f"{server.files_url}/other.zarr?t=secret").newest()


def test_a_plan_fetches_two_fields_every_three_hours_and_not_every_year_unasked(arco, monkeypatch):
    source = open_source("era5")
    assert len(climate.read_climate(source, TOWN, climate.years_to_read(source, None)).times) == 24
    assert {name: count for name, count in fetched(arco).items() if count > 1} == dict.fromkeys(
        ["2m_temperature", "2m_dewpoint_temperature"], 24
    )
    monkeypatch.setattr(climate, "MAX_UNASKED_GB", 1e-6)
    with pytest.raises(BadInput, match="Name a few with --years"):
        climate.years_to_read(source, None)
    assert climate.years_to_read(source, "2010") == range(2010, 2011)


def test_the_doctor_reads_its_newest_hour(arco, town):
    check = next(one for one in run_checks("baseline", str(town), "cpu", ["era5"], None) if one.name == "source")
    assert check.status == "ok" and "2010-07-07 21:00" in check.detail
    assert "temperature" not in fetched(arco)
