import threading
import time
from contextlib import nullcontext
from datetime import date, datetime, timedelta
from functools import partial

import pytest

from casper.errors import BadInput, CasperError
from casper.files.cache import cache_folder
from casper.geo.grid import Grid
from casper.stations import ghcnh
from casper.stations.locate import find_observations
from casper.stations.observations import Box, merge_stations
from casper.store.folder import FolderStore
from casper.verification.scores import score_published
from casper.web.client import Client
from casper.web.downloads import FOLDER
from tests.support.ghcnh import LIST, LIST_HEADER, serve_ghcnh, year_file, year_key
from tests.support.published import made_days

GRID, DAY = Grid.around(45.5, -73.6, 30, 30, 1000), date(2021, 1, 1)
ROWS = [
    "CAI0000CY01,45.5,-73.6,36.0,QC,MADE UP 01,,,71627,CY01,CA",
    'CAN070-0002,45.55,-73.65,-999.9,,"CLOSED, LONG AGO",,,text,,CA',
    "CAI0000CY03,49.2,-123.2,4.0,BC,FAR,,,,,CA",
    "CAI0000CY04,,,4.0,BC,NOWHERE,,,,,CA",
    "../../other,45.5,-73.6,1,,NOT AN IDENTIFIER,,,,,CA",
]
OTHER = year_file("CAN070-0002", 45.55, -73.65, [(datetime(2021, 1, 1, 12), 23.4, 1, 343)])


@pytest.fixture
def archive(monkeypatch, cache):
    with serve_ghcnh() as server:
        monkeypatch.setenv("CASPER_GHCNH_URL", server.url)
        monkeypatch.setenv("CASPER_GHCNH_BACKOFF_SECONDS", "0")
        server.files[LIST] = "\r\n".join([LIST_HEADER, *ROWS])
        times = [datetime(2020, 12, 20, 0, 53) + timedelta(hours=step) for step in range(24 * 20)]
        for year in (2020, 2021):
            readings = [(at, at.hour / 2, 5, 343) for at in times if at.year == year]
            server.files[year_key("CAI0000CY01", year)] = year_file("CAI0000CY01", 45.5, -73.6, readings, year < 2021)
        yield server


def fetched():
    return find_observations(["ghcnh"], GRID, [DAY])


@pytest.mark.parametrize("header", [[LIST_HEADER], []])
def test_the_domains_stations_are_fetched_across_the_new_year_despite_passing_faults(archive, header):
    archive.files[LIST] = "\n".join([*header, *ROWS])
    archive.faults += [503, 502]
    (station,) = merge_stations(fetched())
    assert (station.site.name, station.site.climate_id, station.readings) == ("MADE UP 01", "CAI0000CY01", 72)
    assert [station.hourly[datetime(2021, 1, 1, hour)] for hour in (0, 1, 13)] == [11.5, 0, 6]
    assert (station.humidity[noon := datetime(2021, 1, 1, 12)], station.wind[noon]) == (55, 3.6)
    stations = ("CAI0000CY01", "CAN070-0002")
    assert set(archive.asked) == {LIST, *(year_key(name, year) for name in stations for year in (2020, 2021))}


def test_published_days_are_scored_with_one_download_of_each_file(archive, tmp_path):
    made_days(tmp_path, 2, datetime(2021, 1, 4))
    results = score_published(FolderStore(tmp_path), "town", [date(2021, 1, 4), date(2021, 1, 5)], "ghcnh")
    assert [(scores.mean.n, scores.stations[0].observed_mean_c) for scores in results.values()] == [(24, 5.75)] * 2
    assert archive.asked.count(LIST) == archive.asked.count(year_key("CAI0000CY01", 2021)) == 1


@pytest.mark.parametrize(
    "reply",
    ["moved\nelsewhere\n", "moved", (500, b""), (403, b""), (200, OTHER.encode(), 10**4), OTHER[:-120], OTHER * 400],
    ids=["no table", "one word", "500", "403", "broken off", "cut", "oversized"],
)
def test_a_bad_file_costs_that_station_alone_and_is_asked_for_again(archive, monkeypatch, reply):
    monkeypatch.setattr(ghcnh, "MAX_BYTES", 100_000)
    archive.files[year_key("CAN070-0002", 2021)] = reply
    observations = fetched()
    assert len(observations.readings) == 1 and "GHCNh_CAN070-0002_2021.psv" in observations.notes[0]
    archive.files[year_key("CAN070-0002", 2021)] = OTHER
    assert len(fetched().readings) == 2


def test_a_service_that_gives_no_file_has_failed(archive):
    archive.faults += [200, *[500] * 20]
    with pytest.raises(CasperError, match="500"):
        fetched()


def test_only_a_year_that_had_settled_when_it_was_fetched_is_kept_for_good(archive, monkeypatch):
    past, current, absent = year_key("CAI0000CY01", 2020), year_key("CAI0000CY01", 2021), year_key("CAN070-0002", 2020)
    counts = []
    for today in ("2021-01-05", "2021-01-05", "2021-01-06", "2021-06-01", "2021-06-02"):
        monkeypatch.setattr(ghcnh, "_today", partial(date.fromisoformat, today))
        assert merge_stations(fetched())[0].readings == 72
        counts.append([archive.asked.count(key) for key in (past, current, absent)])
    assert counts == [[1, 1, 1], [1, 1, 1], [2, 2, 2], [3, 3, 3], [3, 4, 4]]


def test_a_damaged_copy_is_fetched_again(archive):
    first = merge_stations(fetched())
    for path in cache_folder().rglob("GHCNh_*"):
        path.write_bytes(path.read_bytes()[:100])
    assert merge_stations(fetched()) == first


def test_files_are_fetched_side_by_side_and_taken_in_the_lists_order(archive, monkeypatch):
    archive.files[year_key("CAN070-0002", 2021)], last_is_done, get = OTHER, threading.Event(), Client.get

    def first_waits_for_last(client, url, limit):
        assert "CY01_2020" not in url or last_is_done.wait(10)
        content = get(client, url, limit)
        if "0002_2021" in url:
            last_is_done.set()
        return content

    monkeypatch.setattr(Client, "get", first_waits_for_last)
    # Two files that share one of the cache's locks would take turns.
    monkeypatch.setattr("casper.web.downloads.locked", lambda lock, wait=True: nullcontext())
    (cache_folder() / FOLDER).mkdir(parents=True, exist_ok=True)
    assert [site.name for site in fetched().readings] == ["MADE UP 01", "MADE UP 02"]


def test_an_interrupt_stops_the_fetches_that_wait_to_try_again(archive, monkeypatch):
    def interrupted(*_):
        while len(archive.asked) < 2:
            time.sleep(0.01)
        raise KeyboardInterrupt

    monkeypatch.setenv("CASPER_GHCNH_BACKOFF_SECONDS", "60")
    monkeypatch.setattr(ghcnh, "progress", interrupted)
    archive.faults += [200, *[500] * 4]
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        fetched()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


def test_a_place_without_readings_is_said_to_have_none(archive):
    observations = find_observations(["ghcnh"], GRID, [date(1990, 7, 1)])
    assert not observations.readings and "lists 2 stations" in observations.notes[0]


@pytest.mark.parametrize(("faults", "cause"), [([503] * 5, "503"), ([404], "404"), ([], "not a list of stations")])
def test_a_service_that_fails_is_a_failure_and_not_bad_input(archive, faults, cause):
    archive.files[LIST] = "{}"
    archive.faults += faults
    with pytest.raises(CasperError, match=f"{cause}.*ghcnh") as caught:
        fetched()
    assert not isinstance(caught.value, BadInput)


@pytest.mark.parametrize("east", [-179.5, 180.5])
def test_a_box_may_cross_the_date_line(east):
    assert [Box(179.5, -17, east, -16).holds(-16.5, lon) for lon in (179.8, -179.8, 0)] == [True, True, False]


def test_a_domain_on_the_date_line_does_not_ask_for_its_whole_latitude():
    box = Box.around(Grid.around(-16.8, 179.99, 30, 30))
    assert [box.holds(-16.8, lon) for lon in (179.9, -179.9, 179.5, 0)] == [True, True, False, False]
