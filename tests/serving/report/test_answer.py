"""The answer and the headline figures: in extreme heat, over several days, for a forecast and under a warming."""

import re

import pandas as pd
import pytest

import casper
from casper.days.finding import find_period
from casper.days.period import open_period
from casper.report.language import Locale
from casper.report.page import render
from tests.support.in_process import casper_ok, run_casper
from tests.support.made import made_domain
from tests.support.pages import about, answer_of, as_forecast, map_of, table_of, text_of, tiles_of, write_boxes
from tests.support.published import configure, made_days, set_field

GRID = made_domain().grid
FELT = "Feels like, in the shade (UTCI)"
HOT = '[heat.regions.town]\nrules = [{ name = "Hot", high_c = 30 }]'


def local_page(days, **options):
    with find_period(days, local=True) as period:
        return render(period, **options)


def number_in(text):
    return float(re.search(r"[\d.]+", text)[0])


def assert_no_hour_is_above_the_headline(html, days):
    domain = open_period(days).domain
    lat, lon = domain.grid.position(*(domain.landuse != 17).nonzero())
    tiles = {"tas": "Highest temperature", "utci_shade": FELT, "wbgt_sun": "Heat stress in the sun (WBGT)"}
    hourly = casper.extract(days, points=pd.DataFrame({"lat": lat, "lon": lon}), variables=list(tiles))
    for name, label in tiles.items():
        assert number_in(tiles_of(html)[label]) == pytest.approx(hourly[f"{name}_c"].max(), abs=0.056)


@pytest.mark.parametrize(("celsius", "percent"), [(42, 67), (52, 10)])
def test_beyond_the_formulas_range_the_criteria_are_met_and_the_headline_is_a_marked_bound(tmp_path, celsius, percent):
    days = made_days(tmp_path, 2)
    set_field(days, "tas", lambda utc: celsius if 16 <= utc.hour <= 21 else 33)
    set_field(days, "hurs", lambda utc: percent)
    html = render(open_period(days))
    assert "Heat criteria met on 5 July" in answer_of(html) and "Extreme heat stress" in answer_of(html)
    assert tiles_of(html)[FELT].startswith("≥") and table_of(html, "days")["Mon 5 Jul"]["Feels like (UTCI)"][0] == "≥"
    note = about(html, "utci_shade_max", 2)["note"]
    assert "beyond its formula's range" in note and "missing" not in note
    assert_no_hour_is_above_the_headline(html, days)


def test_a_bound_under_a_rule_leaves_it_undetermined_for_the_true_reason(tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{ name = "Deadly", utci_shade_c = 65 }]')
    set_field(days := made_days(tmp_path, 2), "tas", lambda utc: 52)
    set_field(days, "hurs", lambda utc: 10)
    html = local_page(days)
    assert "undetermined: the weather is beyond the formula's range" in answer_of(html)
    assert table_of(html, "days")["Mon 5 Jul"]["Heat criteria"] == "Undetermined: beyond the formula's range"


@pytest.mark.parametrize("case", ["utci-not-met", "utci-headline-low"])
def test_the_gulfs_worst_heat_meets_the_criteria(reference, tmp_path, case):
    folder = reference / "faults" / case
    [domain] = set(folder.glob("*.nc")) - {folder / "wx.nc"}
    where = ["--domain", domain, "--source", folder / "wx.nc", "--out", tmp_path, "--surface-only"]
    casper_ok("serve", *where, "--date", "2020-07-02", "--end", "2020-07-03")
    html = render(open_period([tmp_path]))
    assert "Heat criteria met on 3 July" in answer_of(html)
    assert_no_hour_is_above_the_headline(html, [tmp_path])


@pytest.mark.parametrize(
    ("language", "words"),
    [("en", "met on 3 days 5 to 6 July and 8 July."), ("fr", "durant 3 jours Du 5 au 6 juillet et le 8 juillet.")],
)
def test_the_answer_names_all_its_days(tmp_path, monkeypatch, language, words):
    configure(monkeypatch, tmp_path, HOT)
    set_field(days := made_days(tmp_path, 5), "tas", lambda utc: 33 if utc.hour == 19 and utc.day != 7 else 20)
    assert words in answer_of(local_page(days, locale=Locale(language)))


def test_a_page_that_is_partly_a_forecast_says_from_when(tmp_path):
    days = made_days(tmp_path, 3)
    as_forecast(days[2:], "2010-07-06T18:00:00")
    html = local_page(days)
    assert "Forecast from 6 July on. Issued 6 July 2010, 14:00, local time." in text_of(html)
    assert "Partly forecast: heat criteria" in answer_of(html)
    assert list(table_of(html, "days")) == ["Mon 5 Jul", "Tue 6 Jul forecast"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Three days as they were, and the first two of them 2 K warmer. The real high is 29 °C, and the night's low 19."""
    folder = tmp_path_factory.mktemp("runs")
    history, warmer = made_days(folder / "history", 3), made_days(folder / "warmer", 2, warming=2)
    for days, warming_k in ((history, 0), (warmer, 2)):
        set_field(days, "tas", lambda utc, more=warming_k: more + (29 if 18 <= utc.hour <= 20 else 19))
    return history, warmer


def test_a_scenario_alone_is_marked_as_one(runs):
    html = local_page(runs[1])
    assert "<title>Heat in Town, +2\N{NO-BREAK SPACE}°C scenario, " in html.decode()
    assert "A scenario, not what happened. It is the same weather, 2 °C warmer" in text_of(html)
    assert answer_of(html).startswith("Would it be dangerously hot? At +2 °C: heat criteria")


def test_given_both_runs_the_page_says_what_changes_on_the_days_in_common(runs, tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, HOT)
    areas = write_boxes(tmp_path / "areas.json", GRID, {"West": (2, 6, 700), "East": (20, 24, 300)})
    out = tmp_path / "page.html"
    casper_ok("report", *runs[1], *runs[0], "--local", "--polygons", areas, "--weights", "over65", "--out", out)
    html = out.read_bytes()
    assert "Heat criteria not met" in answer_of(html) and "At +2 °C: heat criteria met on 5 July" in answer_of(html)
    changes = {name: list(cells.values()) for name, cells in table_of(html, "warming-1").items()}
    assert changes["Highest temperature"] == ["29.0 °C", "31.0 °C", "+2.0 °C"]
    assert changes["Nights above 20 °C, average over land"] == ["0", "1", "+1"]
    assert changes["People where criteria met"] == ["0", "1,000", "+1,000"]
    assert "the same hours: 5 July 2010" in text_of(html) and len(table_of(html, "days")) == 2
    assert table_of(html, "polygons")["West"]["Change in warm nights at +2 °C"] == "+1"
    assert (map_of(html, "hot_hours_change_0") == 3).all()


def test_runs_with_no_day_in_common_are_refused(runs, tmp_path):
    result = run_casper("report", runs[0][2], runs[1][0], "--out", tmp_path / "page.html")
    assert result.returncode == 2 and "town_plus2K have no day in common" in result.stderr
    assert not list(tmp_path.iterdir())
