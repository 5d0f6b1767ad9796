"""The main job, through `casper.downscale` and the functions under it."""

import hashlib
import json
import shutil
from dataclasses import replace
from datetime import date, datetime, timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from hypothesis import given
from hypothesis import strategies as st

import casper
from casper.geo.domain import save_domain
from casper.models.baseline import Baseline
from casper.output import chunks
from casper.output.reader import read_record, verify_checksums
from casper.run.day import run_day, run_days
from casper.run.job import open_job
from casper.sources.locate import open_source
from casper.sources.narr.synthetic import write_synthetic
from casper.variables import ON_LEVELS, VARIABLES
from tests.support.made import START, made_domain, made_forcing

DAY = date(2010, 7, 5)
FILE = "town/2010/casper_town_20100705.nc"


@pytest.fixture(scope="module")
def published(tmp_path_factory, town, forcing):
    out = tmp_path_factory.mktemp("out")
    casper.downscale(DAY, domain=town, source=forcing, out=out)
    return out / FILE


def test_a_day_has_the_contracts_variables_and_attributes(published):
    day = xr.load_dataset(published)
    assert day.ta.dims == ("time", "lev", "y", "x")
    assert day.ta.shape == (24, 10, 22, 26)
    assert day.time.values[13] == np.datetime64("2010-07-05T13")
    assert (day.ta.isel(lev=0) > day.ta.isel(lev=5)).all()
    for name in ("tas", "ts", "ta", "hur", "ua", "va", "ps", "hurs", "humidex", "orog", "climate_distance"):
        assert np.isfinite(day[name]).all()
    assert (day.attrs["forcing"], day.attrs["model_id"], day.attrs["uncertainty_against"]) == (
        "synthetic",
        "starter",
        "stations",
    )
    assert day.attrs["reliable_limit_origin"] == day.attrs["expected_error_origin"] == "measured"
    assert (day.tas_uncertainty > 0).all() and day.uas.dims == ("time", "y", "x")
    assert "not validated on real NARR" in day.attrs["comment"]
    assert day.attrs["mean_correction_weight"] == pytest.approx(float(day.correction_weight.mean()), abs=1e-4)


def test_a_day_passes_the_cf_checker(published, tmp_path):
    CheckSuite.load_all_available_checkers()
    report = tmp_path / "report.txt"
    passed, errors = ComplianceChecker.run_checker(str(published), ["cf:1.8"], 0, "normal", output_filename=str(report))
    assert passed and not errors, report.read_text()


def test_the_item_holds_the_files_hash_and_verdict(published):
    item = json.loads(published.with_suffix(".json").read_text())
    assert item["assets"]["data"]["file:checksum"] == "1220" + hashlib.sha256(published.read_bytes()).hexdigest()
    assert item["properties"]["casper:reliability"] == read_record(published).reliability


def test_the_files_own_checksums_notice_a_changed_value(published, tmp_path):
    verify_checksums(published)
    with netCDF4.Dataset(changed := shutil.copy(published, tmp_path / "day.nc"), "a") as file:
        file["ua"][3, 2, 1, 0] += 1
    with pytest.raises(casper.BadInput, match="ua does not match its checksum"):
        verify_checksums(changed)


@given(st.sampled_from(sorted(VARIABLES)), st.floats(0, 1))
def test_packing_loses_at_most_half_a_step(name, share):
    about = VARIABLES[name]
    value = np.float32([about.low + share * (about.high - about.low)])
    assert abs(chunks.pack(name, value).astype(float) * about.step + about.offset - value) <= about.step * 0.505


def test_the_baseline_cools_a_hill_by_the_standard_lapse_rate(town, forcing):
    day = casper.downscale(DAY, domain=town, source=forcing, model="baseline").isel(time=12)
    slope = np.polyfit(day.orog.values.ravel(), (day.tas - day.source_tas).values.ravel(), 1)[0]
    assert slope == pytest.approx(-0.0065, abs=5e-4)
    assert day.attrs["reliability"] == "not_applicable"


def test_the_starter_makes_the_river_cooler_than_the_town_in_the_afternoon(published):
    day = xr.load_dataset(published).isel(time=19)
    assert day.tas.where(day.landuse == 17).mean() < day.tas.where(day.landuse == 13).mean() - 1


def test_ten_kelvin_of_warming_passes_through_and_raises_the_distance(published, town, forcing, tmp_path):
    from benchmarks.forcings import warmed

    plain, warm = (
        xr.load_dataset(published),
        casper.downscale(DAY, domain=town, source=warmed(forcing, tmp_path / "w", 10)),
    )
    assert float((warm.tas - plain.tas).mean()) == pytest.approx(10, abs=0.5)
    assert warm.attrs["climate_distance"] > plain.attrs["climate_distance"]
    assert warm.attrs["mean_correction_weight"] == pytest.approx(plain.attrs["mean_correction_weight"], abs=0.01)


@pytest.mark.parametrize("model", ["starter", "baseline"])
def test_tiles_equal_the_whole(model, tmp_path, monkeypatch):
    domain = made_domain(rows=107, columns=130, hill_m=400)
    save_domain(domain, tmp_path / "wide.nc")
    write_synthetic(tmp_path / "f", domain.grid, [START + timedelta(hours=hour) for hour in (15, 18, 21)])
    options = {"domain": tmp_path / "wide.nc", "source": tmp_path / "f", "model": model, "allow_partial": True}
    whole = casper.downscale(DAY, **options)
    monkeypatch.setattr(chunks, "_MAX_SIDE", 36)
    tiled = casper.downscale(DAY, **options)
    assert open_job(domain=domain, source=tmp_path / "f", model=model).runner.count([START]) == 12
    for name in set(VARIABLES) & set(whole):
        assert float(abs(tiled[name] - whole[name]).max()) <= VARIABLES[name].step


@pytest.mark.parametrize("model", ["starter", "baseline"])
def test_the_surface_alone_is_the_whole_days_surface(model, town, forcing):
    whole, alone = (
        casper.downscale(DAY, domain=town, source=forcing, model=model, surface_only=x) for x in (False, True)
    )
    assert set(whole) & set(VARIABLES) - set(alone) == set(ON_LEVELS)
    for name in set(VARIABLES) & set(alone):
        assert alone[name].equals(whole[name])


def test_a_range_gives_the_days_that_single_runs_give(town, tmp_path):
    """It crosses the end of a year, and so of every file, and is long enough for the source to be read ahead."""
    days = [date(2010, 12, 28) + timedelta(step) for step in range(6)]
    options = {"domain": town, "source": made_forcing(tmp_path / "f", 7, datetime(2010, 12, 27)), "surface_only": True}
    outcomes = list(run_days(open_job(out=tmp_path / "out", **options), days))
    assert [outcome.record.date for outcome in outcomes] == days
    for outcome in outcomes[2:]:
        assert xr.load_dataset(outcome.url).equals(casper.downscale(outcome.record.date, **options))


def test_a_flagged_day_can_fall_back_or_be_refused(town, forcing, tmp_path):
    options = {"domain": town, "source": forcing, "limit": 0}
    fallen = casper.downscale(DAY, on_unreliable="baseline", **options)
    assert fallen.tas.equals(casper.downscale(DAY, model="baseline", **options).tas)
    assert (fallen.attrs["model_id"], fallen.attrs["fallback_from"]) == ("baseline", "starter")
    with pytest.raises(casper.Unreliable):
        casper.downscale(DAY, on_unreliable="fail", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("fault", [np.nan, 500.0])
def test_fields_that_are_not_physical_are_never_published(fault, town, forcing, tmp_path):
    class Broken(Baseline):
        def on_tile(self, static, first, wanted):
            def predict(weather):
                fields = Baseline().on_tile(static, first, wanted)(weather)
                fields["tas"][:, 3, 3] = fault
                return fields

            return predict

    job = open_job(domain=town, source=forcing, out=tmp_path / "out", model="baseline")
    with pytest.raises(casper.CasperError, match="Nothing was published"):
        run_day(replace(job, model=Broken()), DAY)
    assert not (tmp_path / "out").exists()


def test_a_complete_day_replaces_a_partial_one_and_is_then_left_alone(town, forcing, tmp_path):
    write_synthetic(short := tmp_path / "short", made_domain().grid, [START + timedelta(hours=h) for h in (0, 3, 6)])

    def run(source, **more):
        outcome = run_day(open_job(domain=town, source=source, out=tmp_path, model="baseline", **more), DAY)
        return outcome.status, outcome.record.hours

    assert run(short, allow_partial=True) == ("written", 7)
    assert run(short, allow_partial=True) == ("skipped", 7)
    assert run(forcing, surface_only=True) == ("replaced", 24)
    assert "ta" not in xr.load_dataset(tmp_path / FILE)
    assert run(forcing) == ("replaced", 24)
    item = (tmp_path / FILE).with_suffix(".json")
    text = item.read_text()
    item.unlink()
    assert run(short, allow_partial=True) == ("skipped", 24)
    assert item.read_text() == text
    assert run(short, allow_partial=True, force=True) == ("replaced", 7)


def test_reanalysis_outranks_forecasts_and_a_newer_cycle_an_older(published):
    reanalysis = read_record(published)
    old, new = (
        reanalysis.model_copy(update={"forcing_kind": "forecast", "forcing_cycle": datetime(2010, 7, d)})
        for d in (3, 4)
    )
    order = [reanalysis.model_copy(update={"completeness": "partial"}), old, new, reanalysis]
    for i, one in enumerate(order):
        assert [one.replaces(other) for other in order] == [j < i for j in range(4)]


def test_another_grid_of_the_same_name_is_not_mistaken_for_a_day_that_is_done(published, forcing, tmp_path):
    save_domain(made_domain(rows=16), tmp_path / "other.nc")
    with pytest.raises(casper.BadInput, match="another grid of the same name"):
        casper.downscale(DAY, domain=tmp_path / "other.nc", source=forcing, out=published.parents[2])


@pytest.mark.parametrize(
    ("day", "lat", "lon", "tas", "at_600_and_450"),
    [
        ("2018-09-17", 45.708, -73.470, 294.4, [(273.3, 259.7), (6.0, 15.6), (0.8, -3.3)]),
        ("2004-12-09", 45.708, -73.470, 265.0, [(258.0, 246.0), (22.1, 32.4), (-7.6, -0.1)]),
        ("2011-01-15", 45.0, -75.0, 257.5, [(247.9, 239.4), (12.0, 25.2), (-6.5, -16.2)]),
    ],
)
def test_the_baseline_returns_real_ncep_values(reference, tmp_path, day, lat, lon, tas, at_600_and_450):
    """Near sea level, levels 5 and 6 fall within 5 hPa of the files' own 600 and 450 hPa."""
    save_domain(made_domain(lat=lat, lon=lon, hill_m=0), tmp_path / "d.nc")
    options = {"source": reference / "forcing", "domain": tmp_path / "d.nc", "allow_partial": True}
    point = casper.downscale(day, model="baseline", **options).isel(time=0, y=11, x=13)
    assert float(point.tas) == pytest.approx(tas, abs=0.7)
    for name, expected in zip(("ta", "ua", "va"), at_600_and_450, strict=True):
        assert point[name].values[5:7] == pytest.approx(expected, abs=0.6)


def test_a_day_takes_nothing_over_from_the_one_before_but_the_domain(town, forcing, tmp_path):
    job = open_job(domain=town, source=forcing, out=tmp_path / "out", force=True)
    higher = shutil.copytree(forcing, tmp_path / "higher")
    with netCDF4.Dataset(next(higher.rglob("hgt.sfc.nc")), "a") as file:
        file["hgt"][:] += 50
    jobs = [job, replace(job, source=open_source(higher)), replace(job, model=Baseline())]
    first, raised, plain = (xr.load_dataset(run_day(one, DAY).url) for one in jobs)
    np.testing.assert_allclose(raised.source_orog - first.source_orog, 50, atol=0.1)
    assert {"training_mean_tas", "tas_uncertainty"} <= first.keys() - plain.keys()
    assert "model_sha256" in first.attrs.keys() - plain.attrs.keys()
