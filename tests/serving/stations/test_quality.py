from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from casper.dates import HOUR
from casper.stations.observations import Site, Station, merge_stations
from casper.stations.quality import check
from casper.stations.tables.files import read_stations

HOURS = [datetime(2021, 7, 1) + step * HOUR for step in range(24 * 5)]
WEATHER = 20 + 5 * np.sin(np.arange(len(HOURS)) * np.pi / 12) + np.sin(np.arange(len(HOURS)) / 20)


def network(count=6, weather=WEATHER):
    noise = np.random.default_rng(0).normal(0, 0.4, (count, len(HOURS)))
    return [
        Station(Site(f"S{n}", "", 45 + n / 100, -73), len(HOURS), dict(zip(HOURS, weather + noise[n], strict=True)), [])
        for n in range(count)
    ]


def checked(stations, hours=HOURS, forcing=WEATHER):
    return check(stations, hours, np.repeat(forcing[:, None], len(stations), axis=1))


def kinds(result):
    return [(finding.kind, *finding.stations) for finding in result.findings]


def late(station, hours):
    return replace(station, hourly={hour + hours * HOUR: value for hour, value in station.hourly.items()})


def changed(station, hours, to):
    return replace(station, hourly=station.hourly | {hour: to(station.hourly[hour]) for hour in hours})


@pytest.mark.parametrize("count", [1, 6])
def test_sound_series_pass_whole(count):
    result = checked(stations := network(count))
    assert (result.stations, result.findings, result.suspect) == (stations, [], set())


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.parametrize(
    ("kind", "hours", "to"),
    [
        ("stuck", HOURS[30:42], lambda _: 22.2),
        ("spike", HOURS[50:51], lambda value: value + 8),
        ("spike", HOURS[50:52], lambda value: value - 11),
        ("spike", HOURS[:1], lambda value: value + 25),
    ],
)
def test_stuck_hours_and_spikes_are_left_out_and_no_others(count, kind, hours, to):
    first, *others = network(count)
    result = checked([changed(first, hours, to), *others])
    assert kinds(result) == [(kind, "S0")] and result.findings[0].hours_left_out == len(hours)
    assert sorted(first.hourly.keys() - result.stations[0].hourly.keys()) == hours and result.stations[1:] == others


def test_a_storm_that_every_station_feels_is_no_spike_and_a_still_night_is_not_stuck():
    assert not checked([changed(station, HOURS[30:31], lambda value: value - 8) for station in network()]).findings
    assert not checked([changed(network(1)[0], HOURS[15:22], lambda _: 16.0)]).findings


def test_a_station_far_from_its_neighbours_is_suspect_and_kept():
    first, *others = network()
    result = checked(stations := [changed(first, HOURS, lambda value: value + 6), *others])
    assert (kinds(result), result.suspect, result.stations) == ([("far_from_neighbours", "S0")], {0}, stations)


@pytest.mark.parametrize("hours", [-8, -2, 2, 12])
@pytest.mark.parametrize(("count", "wrong"), [(1, 1), (6, 1), (6, 3), (6, 6)])
def test_a_wrong_clock_is_named_with_its_shift(hours, count, wrong):
    stations = network(count)
    result = checked([*(late(station, hours) for station in stations[:wrong]), *stations[wrong:]])
    clocks = [finding for finding in result.findings if finding.kind == "clock"]
    assert sorted(name for finding in clocks for name in finding.stations) == [f"S{n}" for n in range(wrong)]
    assert all(finding.shift_hours == pytest.approx(hours, abs=0.6) for finding in clocks)
    assert " ".join(result.notes).count("Check the time zone") == 1


def test_a_series_that_follows_no_weather_has_no_clock_to_judge():
    assert not checked(network(weather=20 + np.random.default_rng(1).normal(0, 1, len(HOURS)))).suspect


@pytest.fixture(scope="module", params=["berlin", "bern"])
def city(request, reference):
    folder = reference / "cities" / request.param
    forcing = xr.load_dataset(folder / "forcing.nc").t2m[:, 0, 0].to_series().dropna() - 273.15
    return merge_stations(read_stations([folder])), list(forcing.index.to_pydatetime()), forcing.to_numpy()


def test_real_networks_raise_no_warning(city):
    assert not checked(*city).suspect


@pytest.mark.parametrize("shift", [-2, 2])
def test_faults_that_are_put_into_real_networks_are_caught(city, shift):
    stations, hours, forcing = city
    hours, forcing = hours[-24 * 8 :], forcing[-24 * 8 :]
    a, b, c, *others = stations
    spoilt = [late(a, shift), changed(b, hours[24:48], lambda _: 21.5), changed(c, hours[60:61], lambda t: t + 9)]
    found = set(kinds(checked([*spoilt, *others], hours, forcing)))
    assert found >= {("clock", a.site.name), ("stuck", b.site.name), ("spike", c.site.name)}
    assert len(checked([late(station, shift) for station in stations], hours, forcing).suspect) > 0.9 * len(stations)


def test_a_clock_that_is_wrong_for_a_part_of_the_time_is_found():
    hours = [HOURS[0] + timedelta(hours=step) for step in range(24 * 60)]
    weather = 20 + 5 * np.sin(np.arange(len(hours)) * np.pi / 12)
    readings = np.concatenate([weather[: 24 * 42], np.roll(weather, 3)[24 * 42 :]])
    (finding,) = checked(
        [replace(network(1)[0], hourly=dict(zip(hours, readings, strict=True)))], hours, weather
    ).findings
    assert finding.shift_hours == pytest.approx(3, abs=0.3) and "from 2021-08-1" in finding.message
