"""What the packaged starter promises."""

from datetime import timedelta

import numpy as np
import pytest
import xarray as xr

import casper
from casper.geo.domain import save_domain
from casper.geo.landuse import URBAN, WATER
from casper.geo.locate import open_domain
from casper.models.bundle import PACKAGED, open_bundle
from casper.reliability.climate import judge
from casper.sources.narr.synthetic import write_synthetic
from tests.support.era5_files import hours, weather
from tests.support.made import START, made_domain, made_forcing


def case(reference, name, date, **options):
    folder = reference / "sim" / name
    options = {"domain": folder / "geo_em.d03.nc", "allow_partial": True, "surface_only": True} | options
    return casper.downscale(date, source=folder / "narr", **options)


def verdict_at(celsius, percent):
    card, swing = open_bundle("starter").manifest, np.sin(np.arange(24) * np.pi / 12)
    day = np.column_stack([273.15 + celsius + 2 * swing, percent - 8 * swing])
    return judge(day, card.training_sample, card.limit, card.gap_limit)


@pytest.fixture(scope="module")
def warming_days(tmp_path_factory, town):
    """The second and third of three days, each 4 K warmer than the one before."""
    folder = tmp_path_factory.mktemp("warming")
    write_synthetic(folder, made_domain().grid, [START + timedelta(hours=3 * step) for step in range(26)])
    for path in folder.glob("monolevel/air.*"):
        file = xr.load_dataset(path)
        file["air"] += xr.DataArray(np.arange(26) / 2, dims="time")
        file.to_netcdf(path)
    options = {"domain": town, "source": folder, "surface_only": True}
    return xr.concat([casper.downscale(f"2010-07-0{day}", **options) for day in (6, 7)], "time", data_vars="minimal")


@pytest.mark.parametrize("name", PACKAGED)
def test_the_bundle_is_small(name):
    assert sum(path.stat().st_size for path in PACKAGED[name].iterdir()) < 12e6


@pytest.mark.parametrize("model", PACKAGED)
def test_ten_kelvin_of_warmer_forcing_give_ten(model, town):
    ground, _ = weather(hours(49, start=START - timedelta(days=1)))
    days = []
    for kelvin in (0, 10):
        warmer = ground.assign({name: ground[name] + kelvin for name in ("t2m", "d2m", "skt")})
        for name in ("t2m", "d2m", "skt"):
            warmer[name].attrs = ground[name].attrs
        days.append(casper.downscale(START, model=model, domain=town, source=warmer, surface_only=True).tas)
    assert float((days[1] - days[0]).mean()) == pytest.approx(10, abs=0.03)


def test_a_cut_of_a_domain_gives_the_unets_values_on_the_whole(tmp_path):
    whole, cut, maps = open_domain("montreal").crop(slice(10, 110), slice(10, 110)), (slice(13, 84), slice(6, 77)), []
    source = made_forcing(tmp_path / "forcing", domain=whole)
    for number, domain in enumerate((whole, whole.crop(*cut))):
        save_domain(domain, path := tmp_path / f"{number}.nc")
        maps.append(
            casper.downscale(START, model="starter-unet", domain=path, source=source, surface_only=True).tas.values
        )
    assert np.sqrt(np.mean((maps[0][:, *cut] - maps[1])[:, 16:-16, 16:-16] ** 2)) < 0.1


def test_the_correction_steps_no_more_at_midnight_than_at_other_hours(warming_days):
    for name in ("tas", "ts"):
        pattern = warming_days[name] - warming_days[name].mean(("y", "x"))
        jerk = pattern.diff("time", 2).std(("y", "x")).values
        assert jerk[22:24].max() <= np.delete(jerk, [22, 23]).max()


def test_the_daily_curve_has_no_kink_at_the_forcings_times(warming_days):
    def bend_at_source_times_over_others(name):
        bend = abs(warming_days[name].mean(("y", "x")).diff("time", 2).values)
        at_source = np.arange(1, 47) % 3 == 0
        return bend[at_source].mean() / bend[~at_source].mean()

    assert bend_at_source_times_over_others("tas") < 2.5 < 100 < bend_at_source_times_over_others("source_tas")


@pytest.mark.parametrize("mean_k", [260, 280])
def test_winter_water_is_never_much_warmer_than_the_days_air_and_is_uncertain(mean_k, town, tmp_path):
    times = [START.replace(month=1) + timedelta(hours=3 * step) for step in range(9)]
    write_synthetic(tmp_path, made_domain().grid, times, mean_k)
    day = casper.downscale(times[0], domain=town, source=tmp_path, surface_only=True)
    water = day.where(day.landuse == WATER)
    assert water.ts.max() < day.source_tas.mean() + 4
    assert water.tas_uncertainty.mean() > 2 * day.tas_uncertainty.isel(y=slice(12, None)).mean()


def test_a_gap_between_training_days_is_not_taken_for_experience():
    raw_january = verdict_at(-1, 80)
    assert raw_january.distance < raw_january.limit and raw_january.reliability == "distant"
    assert verdict_at(1, 30).reliability != "reliable"
    assert verdict_at(28, 60).reliability == "reliable"


@pytest.mark.parametrize(("name", "date"), [("hot", "2018-07-02"), ("warm", "2018-09-17"), ("june", "2018-06-20")])
def test_the_warm_training_days_are_reliable_and_their_nights_are_fully_corrected(reference, name, date):
    day = case(reference, f"montreal-{name}", date, domain="montreal")
    assert day.attrs["reliability"] == "reliable"
    assert day.correction_weight.isel(time=slice(3, 10)).where(day.landuse == URBAN).mean() > 0.95


@pytest.mark.parametrize("domain", ["montreal", "montreal-ottawa"])
def test_water_in_the_january_case_stays_cold_and_steady(reference, domain):
    days = [case(reference, "montreal-cold", f"2011-01-{day}", domain=domain) for day in (15, 16)]
    water = np.concatenate([day.ts.values[:, day.landuse.values == WATER] for day in days])
    assert water.max() < 273.15 + 6
    assert np.abs(np.diff(water, axis=0)).max() < 4


def test_vancouvers_mountains_are_rarely_saturated(reference):
    days = (case(reference, "vancouver", "2018-09-17", model=model) for model in ("starter-wrf", "starter", "baseline"))
    network, calibrated, base = (float((day.hurs == 100).mean()) for day in days)
    assert network < 0.01 and calibrated < 0.05 and base > 0.1


@pytest.mark.parametrize("network", ["starter-wrf", "starter-unet"])
def test_a_network_keeps_its_skill_on_the_wrf_cases(reference, network):
    """It learned from these, so this guards the whole path from forcing to field, and is no measure of skill."""
    gains = {}
    for folder in sorted((reference / "sim").iterdir()):
        truth = {path.name[-19:]: xr.load_dataset(path).T2.values[0] for path in sorted((folder / "wrf").iterdir())}
        date = min(truth)[:10]
        errors = []
        for model in (network, "baseline"):
            day = case(reference, folder.name, date, model=model)
            stamped = zip(day.time.dt.strftime("%Y-%m-%d_%H_%M_%S").values, day.tas.values, strict=True)
            misses = np.array([tas - truth[stamp] for stamp, tas in stamped if stamp in truth])
            errors.append(np.sqrt(np.mean(misses[:, 5:-5, 5:-5] ** 2)))
        gains[folder.name] = 1 - errors[0] / errors[1]
    assert gains.pop("montreal-cold") > -0.15 and gains.pop("vancouver") > 0.05
    assert len(gains) == 9 and min(gains.values()) > 0.24 and np.mean(list(gains.values())) > 0.4


def test_its_coefficients_are_stored_under_their_terms_names():
    card = open_bundle("starter").manifest
    assert card.terms["tas"]["calm_night x urban"] > 0 > card.terms["tas"]["late_sun x water"]
    assert max(map(len, card.normalisation.values())) < 50
