"""The flows on ERA5, and on forecasts, from loopback stores and files. All forcing here is synthetic."""

from datetime import UTC, date, datetime, timedelta

import pytest

from casper.store.days import stored_record
from casper.store.locate import open_store
from casper_flows.backfill import backfill
from casper_flows.downscale import downscale_day
from casper_flows.watch import heat_watch
from tests.support.era5_files import hours, save, weather, write_arco
from tests.support.grib_files import write_gfs
from tests.support.http_source import HttpSource

DAY = date(2010, 7, 6)
pytestmark = pytest.mark.usefixtures("no_reports")


def test_the_watch_goes_back_for_an_era5t_day_that_has_left_its_window(server, town, tmp_path, cache, monkeypatch):
    out, store = str(tmp_path / "out"), tmp_path / "arco"
    place = {"domain": str(town), "source": "era5", "out": out, "model": "baseline", "surface_only": True}
    place |= {"days": 1, "stale_after_days": 36_500}
    write_arco(store, *weather(hours(72), mean_k=304), final="2010-07-05", last="2010-07-07")
    with HttpSource(store) as arco:
        monkeypatch.setenv("CASPER_SOURCES_ERA5_URL", arco.files_url)
        assert heat_watch(**place) == {"written": 1}
        assert stored_record(open_store(out), "town", DAY).forcing_status == "preliminary"
        assert heat_watch(**place) == {}
        write_arco(store, *weather(hours(20 * 24), mean_k=280), final="2010-07-05", last="2010-07-24")
        heat_watch(**place)
        write_arco(store, *weather(hours(72), mean_k=303), final="2010-07-07", last="2010-07-24")
        assert heat_watch(**place) == {"replaced": 1}
        assert stored_record(open_store(out), "town", DAY).forcing_status is None
        assert heat_watch(**place) == {}
    assert not any("/temperature/" in target for target in arco.requests)


def test_days_are_made_from_the_surface_alone(server, town, tmp_path):
    source = str(save(tmp_path / "era5", weather(hours(49))[0]))
    place = {"domain": str(town), "source": source, "out": str(tmp_path / "out"), "model": "baseline"}
    assert heat_watch(**place) == {}
    assert "surface_only" in server.events()[0]["payload"]["message"]
    assert downscale_day(DAY, **place, surface_only=True) == {"written": 1}
    assert backfill(date(2010, 7, 5), DAY, **place, reports=False, surface_only=True) == {"written": 1, "skipped": 1}


def test_a_forecast_is_stale_by_its_cycle_however_far_it_reaches(server, town, tmp_path):
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0, tzinfo=None)
    for hours_old, stale in ((6, []), (72, ["casper.source.stale"])):
        write_gfs(folder := tmp_path / str(hours_old), now - timedelta(hours=hours_old), [240])
        heat_watch(str(town), str(folder), str(tmp_path / "out"), "baseline", days=1, stale_after_days=0)
        assert [event["event"] for event in server.events()] == stale
    assert "newest cycle" in server.events()[0]["payload"]["message"]
