"""Heat-stress measures and chances, from a day's file to the rules and the tables."""

import csv
import json
from datetime import timedelta

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from casper.commands.heat import heat
from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.extract import extract
from casper.heat.chances import chances, warmed
from casper.heat.criteria import HeatCriteria, Settings
from casper.heat.rules import Rule
from casper.heat.spells import excess_over, rule_met
from casper.physics.measures import derive
from tests.support.published import made_days, set_field


@pytest.fixture
def days(tmp_path):
    """On 5 July, local time, 38 °C and 55 % in a wind of 1 m/s; else 20 °C and 50 % in one of 3 m/s."""
    paths = made_days(tmp_path / "days", 2)
    for name, hot, mild in (("tas", 38, 20), ("hurs", 55, 50), ("uas", 0, 3), ("vas", -1, 0)):
        set_field(paths, name, lambda utc, hot=hot, mild=mild: hot if (utc - timedelta(hours=4)).day == 5 else mild)
    return paths


def without(paths, folder, *names):
    folder.mkdir()
    for path in paths:
        xr.load_dataset(path).drop_vars(names).to_netcdf(folder / path.name)
    return sorted(folder.iterdir())


def at_a_point(paths, folder, **options):
    (folder / "p.csv").write_text("name,lat,lon\nHall,45.5,-73.6\n")
    extract(open_period(paths), folder / "out.csv", points=folder / "p.csv", **options)
    return list(csv.DictReader((folder / "out.csv").read_text("utf-8-sig").splitlines()))


def test_extract_gives_every_measure_in_celsius(days, tmp_path):
    """The values are PsychroLib's, MetPy's and ladybug-comfort's."""
    expected = {"dew_point_c": 27.38, "wet_bulb_c": 29.74, "heat_index_c": 51.63, "wbgt_shade_c": 32.22}
    expected |= {"utci_shade_c": 41.58, "wind_speed_m_s": 1}
    row = at_a_point(days, tmp_path, variables="dew_point,wet_bulb,heat_index,wbgt_shade,utci_shade,wind_speed")[12]
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=0.15)
    daily = at_a_point(days, tmp_path, variables="utci_shade", daily=True)
    assert [float(row["utci_shade_max_c"]) for row in daily] == pytest.approx([16.24, 41.58, 16.24], abs=0.15)


def test_heat_judges_any_place_by_utci_and_says_so(days, tmp_path, capsys):
    heat(days, tmp_path / "heat.nc")
    printed = capsys.readouterr().out
    assert all(part in printed for part in ("default for anywhere", "Strong heat stress", "are for shade"))
    evening = next(line for line in printed.splitlines() if "2010-07-04" in line)
    assert [cell.strip() for cell in evening.split("|")[4:7]] == ["-", "-", "-"]
    file = xr.load_dataset(tmp_path / "heat.nc", decode_timedelta=False)
    assert file.rule_met[1].mean(["y", "x"]).values.tolist() == [1, 1, 0] and file.rules_origin == "default"


def test_days_without_wind_are_judged_by_the_heat_index_and_give_no_utci(days, tmp_path, capsys):
    calm = without(days, tmp_path / "calm", "uas", "vas")
    heat(calm, tmp_path / "heat.nc", as_json=True)
    printed = json.loads(capsys.readouterr().out)
    assert (printed["rules_origin"], printed["rules"][0]["heat_index_c"]) == ("default-without-wind", 32.2)
    assert (printed["days"][1]["utci_shade_c"], printed["days"][1]["share_criteria_met"]) == (None, 1)
    with pytest.raises(BadInput, match="holds no uas or vas"):
        at_a_point(calm, tmp_path, variables="utci_shade")


def test_days_without_humidity_leave_the_default_rules_undetermined(days, tmp_path, capsys, caplog):
    heat(without(days, tmp_path / "dry", "hurs", "humidex"), tmp_path / "heat.nc", as_json=True)
    day = json.loads(capsys.readouterr().out)["days"][1]
    assert (day["share_undetermined"], day["lacks"]) == (1, ["utci_shade"])
    assert "for want of humidity" in caplog.text


def test_a_cold_gale_makes_utci_an_upper_bound_and_a_cold_day_has_no_humidex(days, tmp_path, capsys, caplog):
    set_field(days, "uas", lambda utc: 25)
    set_field(days, "tas", lambda utc: -5)
    assert {row["utci_shade_bound"] for row in at_a_point(days, tmp_path, variables="utci_shade")} == {"-1"}
    assert caplog.text.count("wind up to 17 m/s") == 1
    heat(days, tmp_path / "heat.nc")
    header, _, *rows = (line.split("|") for line in capsys.readouterr().out.splitlines() if line.startswith("|"))
    assert {row[[cell.strip() for cell in header].index("humidex")].strip() for row in rows} == {"-"}


def test_a_day_with_an_interval_gives_chances_and_one_without_gives_none(days, tmp_path):
    paths = made_days(tmp_path / "starter", 2, model="starter")
    set_field(paths, "tas", lambda utc: 28 if utc.hour == 18 else 22)
    set_field(paths, "tas_uncertainty", lambda utc: 2 - 273.15)
    row = at_a_point(paths, tmp_path, variables="chance_hot,chance_tropical_night")[1]
    assert (row["chance_hot"], row["chance_tropical_night"]) == ("0.05", "0.95")
    with pytest.raises(BadInput, match="holds no tas_uncertainty"):
        at_a_point(days, tmp_path, variables="chance_hot")


@pytest.mark.parametrize(("wind", "met"), [([5, 1], 0), ([1, 5], 1)])
def test_a_rule_may_ask_for_calm_in_the_hot_hour(wind, met):
    rule = Rule(name="Hot and still", wbgt_shade_c=28, wind_at_most_m_s=2)
    fields = {"wbgt_shade": np.reshape([29.0, 25], (2, 1, 1)), "wind_speed": np.reshape(wind, (2, 1, 1))}
    assert rule_met(rule, [excess_over(rule, fields, True)]).item() == met


@pytest.mark.parametrize("limits", [{"high_c": 33, "low_c": 23}, {"utci_shade_c": 34}, {"wbgt_shade_c": 27}])
def test_chances_agree_with_drawing_errors_from_the_interval(limits):
    rule, ground = Rule(name="any", **limits), np.zeros(1)
    columns = {
        "tas": [24, 33.5, 29],
        "hurs": [80, 45, 60],
        "uas": [1, 2, 1],
        "vas": [0] * 3,
        "tas_uncertainty": [2, 1.5, 1],
    }
    day = {name: np.reshape(values, (3, 1, 1)).astype("f4") for name, values in columns.items()}

    def with_measures(fields):
        return fields | {name: derive(name, fields, ground) for name in rule.variables}

    found = chances(
        with_measures(day), True, HeatCriteria(None, (rule,), Settings(hot_hour_c=34), "configured"), ground
    )
    errors = norm.ppf(np.linspace(0, 1, 2001)[1:-1]) * day["tas_uncertainty"] / norm.ppf(0.95)
    drawn = with_measures(warmed(day, errors))
    reached = rule_met(rule, [excess_over(rule, drawn, True)]).mean()
    assert 0.1 < reached < 0.9 and found["chance_thresholds_reached"].item() == pytest.approx(reached, abs=0.02)
    assert found["chance_hot"].item() == pytest.approx((drawn["tas"].max(axis=0) >= 34).mean(), abs=0.01)
    assert found["chance_tropical_night"].item() == pytest.approx((drawn["tas"].min(axis=0) > 20).mean(), abs=0.01)
