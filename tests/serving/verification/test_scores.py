import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import xarray as xr
from scipy.stats import pearsonr

from casper.days.period import open_period
from casper.errors import BadInput, CasperError
from casper.geo.grid import Grid
from casper.output.reader import read_record
from casper.stations.observations import Observations
from casper.stations.tables.long import read_long
from casper.store.folder import FolderStore
from casper.verification.scores import score, score_against, score_published, stored_scores
from tests.support.geomet import serve_geomet
from tests.support.in_process import casper_ok, run_casper
from tests.support.made import made_domain
from tests.support.programs import assert_refused
from tests.support.published import made_days, set_field

HEAD = "name,lat,lon,time,temperature\n"
DAY = date(2010, 7, 5)


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("days"), 2)


@pytest.fixture
def geomet(monkeypatch):
    with serve_geomet({"NORTH": (45.55, -73.6, 20), "SOUTH": (45.45, -73.6, 23), "FAR": (49, -73, 9)}) as server:
        monkeypatch.setenv("CASPER_ECCC_URL", server.url)
        monkeypatch.setenv("CASPER_ECCC_BACKOFF_SECONDS", "0")
        yield server


def scores_of(paths, text):
    read_long(HEAD + text, "made.csv", observations := Observations())
    return score(open_period(paths), observations)


def test_the_real_nam_analysis_pairs_with_the_afternoon_reading_at_vancouver_airport(reference, tmp_path):
    source = reference / "forcing" / "nam.t00z.awp21100.tm00.grib2"
    options = ("--domain", "vancouver", "--allow-partial", "--model", "baseline", "--surface-only")
    casper_ok("serve", "--date", "2018-09-17", "--source", source, "--out", tmp_path, *options)
    (day,), tables = tmp_path.rglob("*.nc"), sorted((reference / "stations").glob("*.csv"))
    result = json.loads(casper_ok("verify", day, "--stations", *tables, "--json").stdout)
    (station,) = result["stations"]
    assert (station["name"], station["n"], station["observed_mean_c"]) == ("VANCOUVER INTL A", 1, 14.9)
    file = xr.load_dataset(day)
    nearest = np.hypot(file.lat - 49.19, (file.lon + 123.18) * np.cos(np.radians(49.19))).argmin(...)
    at_its_height = file.tas.isel(nearest).item() - 0.0065 * (4.3 - file.orog.isel(nearest).item())
    assert station["bias"] == pytest.approx(at_its_height - 273.15 - 14.9, abs=1e-3)
    assert [left["reason"] for left in result["left_out"]] == ["outside the domain"] * 5


def test_scores_are_those_of_the_errors_that_were_put_in(days, tmp_path):
    tas = xr.concat([xr.load_dataset(path).tas for path in days], "time") - 273.15
    (folder := tmp_path / "more").mkdir()
    hill, field, wobble = tas[:, 16, 19], tas[:12, 2, 3], np.tile([1.0, -3.0], 24)
    for path, name, cell, observed in ((tmp_path, "hill", hill, hill - wobble), (folder, "field", field, field - 4)):
        times = cell.time.dt.strftime("%FT%TZ").values
        rows = (
            f"{name},{cell.lat.item() + 0.004},{cell.lon.item()},{t},{c}\n"
            for t, c in zip(times, observed.values, strict=True)
        )
        (path / f"{name}.csv").write_text(HEAD + "".join(rows))
    result = json.loads(casper_ok("verify", *days, "--stations", tmp_path / "hill.csv", folder, "--json").stdout)
    figures = [
        [row[key] for key in ("n", "mae", "bias", "rmse", "correlation")]
        for row in (*result["stations"], result["mean"])
    ]
    r = pearsonr(hill, hill - wobble).statistic
    expected = [[12, 4, 4, 4, 1], [48, 2, -1, 5**0.5, r], [60, 3, 1.5, (4 + 5**0.5) / 2, (1 + r) / 2]]
    np.testing.assert_allclose(figures, expected, atol=1e-3)
    assert "not real weather" in result["notes"][0]


def test_each_station_that_is_left_out_has_its_reason(tmp_path):
    coarse = replace(made_domain(), grid=Grid.around(45.5, -73.6, 22, 26, 9000))
    lat, lon = coarse.grid.position(5, 5)
    rows = [
        "between,45.5,-73.6,2010-07-05T12:00Z,20",
        f"blank,{lat},{lon},2010-07-05T12:00Z,",
        "far,-45.5,106.4,2010-07-05T12:00Z,20",
        f"half past,{lat},{lon},2010-07-05T12:30Z,20",
        f"later,{lat},{lon},2011-07-05T12:00Z,20",
        f"torn,{lat},{lon},2010-07-05T12:00Z,20\ntorn,{lat},{lon},2010-07-05T12:00Z,22",
    ]
    scores = scores_of(made_days(tmp_path, domain=coarse), "\n".join(rows))
    causes = ("6.4 km", "no temperature", "outside", "10 minutes", "2011-07-05 12:00 UTC", "disagree")
    assert all(cause in left.reason for cause, left in zip(causes, scores.left_out, strict=True))
    assert (scores.stations, scores.mean) == ([], None)


def test_a_constant_series_has_no_correlation(days):
    rows = "".join(f"A,45.5,-73.6,2010-07-05T0{hour}:00Z,20\n" for hour in range(5))
    assert scores_of(days, rows).mean.correlation is None


def test_a_missing_station_file_is_named(days, tmp_path):
    assert_refused(run_casper("verify", days[0], "--stations", tmp_path / "absent.csv"), "absent.csv")


def test_fetching_pages_through_the_domains_stations_despite_passing_faults(days, geomet):
    geomet.faults += [503, 429, None, "cut"]
    period = open_period(days)
    scores = score_against(period, ["eccc"])
    assert [(s.name, s.n, s.observed_mean_c) for s in scores.stations] == [("NORTH", 48, 20), ("SOUTH", 48, 23)]
    assert not scores.left_out and not geomet.faults and geomet.agents == {"casper-downscale"}


@pytest.mark.parametrize(("faults", "cause"), [([503] * 4, "503"), ([404], "404"), (["html"] * 4, "HTML page")])
def test_a_server_that_fails_is_a_failure_and_not_bad_input(days, geomet, faults, cause):
    geomet.faults += faults
    with pytest.raises(CasperError, match=cause) as caught:
        score_against(open_period(days), ["eccc"])
    assert not isinstance(caught.value, BadInput)


def test_published_days_are_scored_and_the_scores_kept_for_that_file_alone(tmp_path, geomet):
    (path,), store = made_days(tmp_path), FolderStore(tmp_path)
    set_field([path], "tas", lambda utc: 22)
    results = score_published(store, "town", [DAY, date(2010, 7, 6)])
    assert list(results) == [DAY] and results[DAY].mean.bias == pytest.approx(0.5, abs=0.02)
    assert json.loads(path.with_suffix(".stations.json").read_text())["format_version"] == 3
    geomet.stations.clear()
    assert score_published(store, "town", [DAY])[DAY].mean is None
    assert stored_scores(store, read_record(path)) == results[DAY]
    made_days(tmp_path, force=True)
    assert stored_scores(store, read_record(path)) is None
