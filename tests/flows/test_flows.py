"""The flows, called in this process against a real server. All forcing here is synthetic."""

import json
import re
import shutil
from datetime import date, timedelta

import httpx
import pytest
import xarray as xr

from casper.errors import CasperError, Unreliable
from casper.geo.domain import save_domain
from casper.store.days import day_key, stored_record
from casper.store.listing import stored_days
from casper.store.locate import open_store
from casper.store.promotion import promote
from casper_flows import days
from casper_flows.backfill import backfill
from casper_flows.downscale import downscale_day
from casper_flows.verify import verify_stations
from casper_flows.watch import heat_watch
from tests.support.geomet import serve_geomet
from tests.support.made import START, made_domain, made_forcing
from tests.support.stored import DAY, KEY, named_bundle, serve
from tests.support.thermometers import made_stations

NEXT = DAY + timedelta(days=1)
NEVER_STALE = {"stale_after_days": 36_500, "days": 3}


@pytest.fixture
def place(server, s3, town, forcing):
    return {"domain": str(town), "source": str(forcing), "out": s3}


@pytest.fixture(scope="module")
def hot(tmp_path_factory):
    return str(made_forcing(tmp_path_factory.mktemp("hot"), mean_k=303.0))


def names(events):
    return [event["event"] for event in events]


def test_a_days_artifact_links_to_a_report_that_a_browser_can_open(server, place, monkeypatch):
    monkeypatch.setenv("CASPER_PUBLIC_URL", place["out"].replace("s3:/", server.env["AWS_ENDPOINT_URL"]))
    assert downscale_day(DAY, **place, limit=0) == {"written": 1}
    links = re.findall(r"\]\((http[^)]+)\)", server.artifacts()["day-town-2010-07-05"])
    kinds = {httpx.get(link).raise_for_status().headers["Content-Type"].split(";")[0] for link in links}
    assert kinds == {"application/netcdf", "text/html", "image/png"}
    assert names(server.events()) == ["casper.day.flagged"]


def test_forcing_that_is_not_there_yet_is_no_failure(server, place):
    state = downscale_day(date(2010, 7, 9), **place, model="baseline", return_state=True)
    assert (state.is_completed(), state.name) == (True, "NotAvailable")
    assert "2010-07-07 00:00" in state.message


def test_a_refused_day_fails_the_run_and_raises_its_flag(server, place):
    with pytest.raises(Unreliable):
        downscale_day(DAY, **place, limit=0, on_unreliable="fail")
    assert names(server.events()) == ["casper.day.flagged"]
    assert open_store(place["out"]).keys("") == []


@pytest.mark.usefixtures("no_reports")
def test_an_outage_is_retried_and_a_wrong_input_is_not(server, place, relay, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    monkeypatch.setattr(days, "make_day", days.make_day.with_options(retry_delay_seconds=0.01))
    faults = ["drop", "drop"]
    relay.fault = lambda method, _: faults.pop() if method == "PUT" and faults else None
    assert downscale_day(DAY, **place, model="baseline") == {"written": 1}
    assert not faults
    relay.requests.clear()
    with pytest.raises(CasperError, match="no model is promoted"):
        downscale_day(NEXT, **place, model=place["out"])
    assert sum(path.endswith("manifest.json") for _, path in relay.requests) == 1


@pytest.mark.usefixtures("no_reports")
def test_users_text_stays_text_in_artifacts_and_keys(server, place, tmp_path):
    save_domain(made_domain("old_town.v2"), tmp_path / "domain.nc")
    bundle = named_bundle(tmp_path, "<img src=x>[a](b)|c")
    downscale_day(DAY, **place | {"domain": str(tmp_path / "domain.nc")}, model=str(bundle.folder))
    assert r"\<img src=x\>\[a\](b)\|c" in server.artifacts()["day-old-town-v2-2010-07-05"]


@pytest.mark.usefixtures("no_reports")
def test_mild_days_are_screened_once_and_again_when_the_criteria_change(server, place, tmp_path, monkeypatch):
    place |= {"source": str(made_forcing(tmp_path / "mild", mean_k=288.0)), "model": "baseline"} | NEVER_STALE
    assert heat_watch(**place) == {"mild": 1}
    assert heat_watch(**place) == {}
    assert (stored_days(open_store(place["out"]), "town"), server.events()) == ([], [])
    assert heat_watch(**place, all_days=True) == {"written": 1}
    assert server.events() == []
    monkeypatch.setenv("CASPER_HEAT_MARGIN_K", "25")
    assert heat_watch(**place) == {"skipped": 1}
    assert names(server.events()) == ["casper.day.heat"]


@pytest.mark.usefixtures("no_reports")
def test_the_watch_takes_the_promoted_model_and_announces_only_the_new_day(server, place, hot, tmp_path):
    source, store = shutil.copytree(hot, tmp_path / "source"), open_store(place["out"])
    place |= {"source": str(source), "limit": 1000} | NEVER_STALE
    heat_watch(**place)
    promote(store, "town", named_bundle(tmp_path, "promoted"))
    made_forcing(source, days=2, mean_k=303.0)
    assert heat_watch(**place) == {"skipped": 1, "written": 1}
    assert [stored_record(store, "town", day).model_id == "promoted" for day in (DAY, NEXT)] == [False, True]
    assert [event["payload"]["date"] for event in server.events()] == [str(DAY), str(NEXT)]


@pytest.mark.usefixtures("no_reports")
@pytest.mark.parametrize("later_days", [0, 2], ids=["in its window", "after it"])
def test_the_watch_comes_back_for_a_day_once_the_day_before_has_arrived(server, town, tmp_path, later_days):
    source, out = made_forcing(tmp_path / "source", mean_k=303.0), str(tmp_path / "out")
    place = NEVER_STALE | {"domain": str(town), "source": str(source), "out": out, "surface_only": True, "days": 1}
    assert heat_watch(**place) == {"written": 1}
    assert heat_watch(**place) == {}
    made_forcing(source, 2 + later_days, START - timedelta(days=1), mean_k=303.0)
    assert heat_watch(**place)["replaced"] == 1
    assert stored_record(open_store(out), "town", DAY).context_hours_before == 24
    assert heat_watch(**place) == {}


@pytest.mark.usefixtures("no_reports")
def test_a_day_with_a_note_of_version_1_is_not_announced_again(server, town, hot, tmp_path):
    serve(town, hot, out := str(tmp_path / "out"))
    store = open_store(out)
    note = {"format_version": 1, "basis": "old", "run_id": stored_record(store, "town", DAY).run_id, "hot": True}
    store.put(f"_watch/town/{DAY}.json", json.dumps(note).encode(), None)
    assert heat_watch(str(town), hot, out, "baseline", **NEVER_STALE) == {"skipped": 1}
    assert server.events() == []


def test_a_day_that_was_published_just_before_a_crash_is_still_announced(server, place, hot, town):
    serve(town, hot, place["out"])
    assert heat_watch(**place | {"source": hot}, **NEVER_STALE) == {"skipped": 1}
    (event,) = server.events()
    assert event["event"] == "casper.day.heat" and event["payload"]["local_date"] == str(DAY)
    assert event["payload"]["message"].startswith(f"{DAY} may be a heat day. On {DAY}, local time")
    assert event["payload"]["message"].endswith(f"Report: {place['out']}/{day_key('town', DAY, '.html')}")
    assert open_store(place["out"]).version(day_key("town", DAY, ".html"))


def test_a_backfill_goes_past_a_bad_day_and_resumes(server, place):
    store = open_store(place["out"])
    store.put(KEY, b"not a day", None)
    with pytest.raises(CasperError, match=r"1 of 3 days failed\. 2010-07-05"):
        backfill(DAY, date(2010, 7, 7), **place, model="baseline", reports=False)
    assert stored_record(store, "town", NEXT)
    assert "not available" in server.artifacts()["backfill-town-2010-07-05-2010-07-07"]
    assert backfill(DAY, DAY, **place, model="baseline", reports=False, force=True) == {"replaced": 1}
    assert backfill(DAY, NEXT, **place, model="baseline", reports=False) == {"skipped": 2}


def test_a_backfill_on_dask_gives_the_fields_of_a_serial_one(server, place, tmp_path):
    place |= {"limit": 0}
    for workers in (1, 2):
        out = {"out": str(tmp_path / str(workers))}
        assert backfill(DAY, NEXT, **place | out, workers=workers, reports=workers > 1) == {"written": 2}
    serial, parallel = (sorted((tmp_path / folder).rglob("*.nc")) for folder in "12")
    for one, other in zip(serial, parallel, strict=True):
        xr.testing.assert_equal(xr.load_dataset(one), xr.load_dataset(other))
        assert other.with_suffix(".html").exists()
    assert [len(event["payload"]["dates"]) for event in server.events()] == [2, 2]


def test_published_days_are_scored_and_their_reports_say_so(server, place, town, forcing, tmp_path, monkeypatch):
    day = xr.load_dataset(serve(town, forcing, tmp_path / "out").url)
    station = (float(day.lat[5, 6]), float(day.lon[5, 6]), 10.0)
    with serve_geomet({"MADE UP FIELD": station}) as geomet:
        monkeypatch.setenv("CASPER_ECCC_URL", geomet.url)
        assert verify_stations("town", str(tmp_path / "out")) == 1
    (row,) = [line for line in server.artifacts()["stations-town"].splitlines() if line.startswith("| 2010-07-05")]
    stations, pairs, _, bias, *_ = map(float, row.split("|")[2:-1])
    assert (stations, pairs) == (1, 24)
    assert bias == pytest.approx(float(day.tas[:, 5, 6].mean()) - 283.15, abs=0.002)
    assert "MADE UP FIELD" in (tmp_path / "out" / day_key("town", DAY, ".html")).read_text()


@pytest.mark.usefixtures("no_reports")
def test_the_watch_comes_back_for_late_readings_and_announces_the_day_once(
    server, place, town, forcing, tmp_path, monkeypatch
):
    monkeypatch.setenv("CASPER_ECCC_ATTEMPTS", "1")
    options = place | NEVER_STALE | {"all_days": True, "limit": 0, "surface_only": True, "stations": "eccc"}
    assert heat_watch(**options) == {"written": 2}
    assert stored_record(open_store(place["out"]), "town", DAY).assimilation_unreachable == "eccc"
    with serve_geomet({}) as service:
        monkeypatch.setenv("CASPER_ECCC_URL", service.url)
        assert heat_watch(**options) == {}
    late = made_stations(tmp_path / "late", town, forcing)
    # The first day has left a window of one day.
    assert heat_watch(**options | {"stations": str(late), "days": 1}) == {"replaced": 2}
    assert heat_watch(**options | {"stations": str(late)}) == {}
    assert names(server.events()).count("casper.day.flagged") == 2


@pytest.mark.usefixtures("no_reports")
def test_a_backfill_on_workers_assimilates_tables_from_s3(server, place, town, forcing, tmp_path):
    store = open_store(place["out"])
    for table in made_stations(tmp_path / "tables", town, forcing).iterdir():
        store.put(f"tables/{table.name}", table, None)
    assert backfill(DAY, NEXT, **place, model="baseline", workers=2, stations=[store.url("tables")]) == {"written": 2}
    assert [stored_record(store, "town", day).assimilation_stations for day in (DAY, NEXT)] == [11, 11]


def test_a_scenario_is_published_and_announced_under_its_own_name(server, place):
    options = place | {"surface_only": True, "limit": 0}
    assert downscale_day(DAY, **options, warming=2) == {"written": 1}
    assert {key.split("/")[0] for key in open_store(place["out"]).keys("")} == {"town_plus2K"}
    assert "This is a scenario" in server.artifacts()["day-town-plus2k-2010-07-05"]
    assert [event["payload"]["domain"] for event in server.events()] == ["town_plus2K"]
    assert backfill(DAY, NEXT, **options, warming=2, reports=False) == {"skipped": 1, "written": 1}
    assert stored_days(open_store(place["out"]), "town") == []


@pytest.mark.usefixtures("no_reports")
def test_local_days_are_made_whole_as_far_as_the_source_reaches(server, place):
    options = place | {"model": "baseline", "surface_only": True, "local": True}
    state = downscale_day(NEXT, **options, radiation=True, return_state=True)
    assert (state.name, state.result()) == ("NotAvailable", {"written": 1, "not available": 1})
    assert stored_record(open_store(place["out"]), "town", NEXT).sunlight_fault == "missing"
    assert backfill(DAY, DAY, **options) == {"written": 1, "skipped": 1}
