from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from casper.errors import BadInput, NotAvailable
from casper.geo.grid import Grid
from casper.heat.criteria import heat_settings, rules_for, zone_for
from casper.heat.screen import screen_day
from casper.sources.locate import open_source
from casper.sources.source import Forcing, Window
from tests.support.era5_files import hours, save, weather
from tests.support.made import made_domain, made_forcing
from tests.support.published import configure

TORONTO = made_domain("toronto", lat=43.7, lon=-79.4)
MONTREAL = made_domain("montreal")


@dataclass
class DryWeather:
    """Three-hourly from 1 July 2010, with a (high, low) for each day of Eastern daylight time, which is UTC-4."""

    days: list

    def times(self, start, end, variable_set="column"):
        assert variable_set == "screen"
        every = (datetime(2010, 7, 1, 6) + timedelta(hours=3 * step) for step in range(8 * len(self.days)))
        return [time for time in every if start <= time <= end]

    def read(self, times, area, variable_set="column"):
        assert variable_set == "screen"
        local = [time - timedelta(hours=4) for time in times]
        celsius = np.array([self.days[time.day - 1][0 if time.hour == 14 else 1] for time in local], float)
        tas = np.broadcast_to(celsius[:, None, None] + 273.15, (len(times), 4, 4))
        fields = {"tas": tas, "hurs": np.full_like(tas, 10)}
        return Window(Grid.around(*area.centre, 4, 4, 32_000), times, np.array([]), fields, Forcing("made"), "made")

    def why_missing(self, time, variable_set="column"):
        return "the made source ends"


def passing(days, domain=TORONTO):
    source = DryWeather(days)
    return [day for day in range(1, len(days) + 1) if screen_day(source, domain, date(2010, 7, day)).may_be_hot]


def test_a_hot_local_day_passes_with_the_next_utc_day_which_holds_its_evening():
    assert passing([(20, 10), (20, 10), (33, 22), (20, 10), (20, 10)]) == [3, 4]


def test_the_first_day_of_a_spell_passes_before_the_second_has_come():
    assert passing([(20, 10), (33, 22)]) == [2]


def test_a_mild_day_passes_if_a_spell_that_holds_it_averages_out_hot():
    assert passing([(10, 5), (10, 5), (38, 20), (38, 20), (20, 14), (10, 5), (10, 5)], MONTREAL) == [3, 4, 5, 6]


def test_the_margin_lets_a_cooler_coarse_cell_pass_and_can_be_set(monkeypatch):
    days = [(28, 17), (28, 17)]
    assert passing(days) == [1, 2]
    monkeypatch.setenv("CASPER_HEAT_MARGIN_K", "2")
    assert passing(days) == []


def test_the_reason_names_the_day_the_figures_and_the_rule():
    reason = screen_day(DryWeather([(33, 22)]), TORONTO, date(2010, 7, 1)).reason
    assert all(part in reason for part in ("2010-07-01", "33.0 °C", "22.0 °C", "Southern Ontario"))


def test_a_front_in_the_evening_does_not_hide_a_hot_night():
    class Front(DryWeather):
        def read(self, times, area, variable_set="column"):
            window = super().read(times, area, variable_set)
            after = np.array(times) >= datetime(2010, 7, 3, 1)
            return replace(window, fields=window.fields | {"tas": window.fields["tas"] - 15 * after[:, None, None]})

    screening = screen_day(Front([(20, 24), (33, 24), (20, 24)]), TORONTO, date(2010, 7, 2))
    assert (screening.may_be_hot, screening.local_day) == (True, date(2010, 7, 2))
    assert "a low of 9.0 °C, a night that stays at or above 24.0 °C" in screening.reason


def test_a_rule_in_the_sun_is_screened_under_a_clear_sky(tmp_path, monkeypatch):
    for measure, expected in (("utci_sun_c", [2, 3]), ("utci_shade_c", [])):
        configure(monkeypatch, tmp_path, f'[heat.regions.town]\nrules = [{{name = "Ours", {measure} = 40}}]')
        assert passing([(15, 10), (33, 15), (15, 10), (15, 10)], made_domain()) == expected


def test_the_day_that_passed_is_quoted_and_not_the_evening_before():
    weather = DryWeather([(28, 18), (32, 21), (15, 8)])
    hot, after = (screen_day(weather, TORONTO, date(2010, 7, day)) for day in (2, 3))
    assert hot.local_day == after.local_day == date(2010, 7, 2)
    assert hot.reason.startswith("On 2010-07-02, local time, the forcing has a high of 32.0 °C, a low of 21.0 °C")


def test_the_default_rules_screen_out_mild_days_and_keep_air_too_hot_for_the_formula():
    days = [(20, 10), (20, 10), (36, 22), (20, 10), (20, 10), (52, 35), (-55, -60), (-55, -60)]
    assert passing(days, made_domain()) == [3, 4, 6, 7]
    reason = screen_day(DryWeather(days), made_domain(), date(2010, 7, 3)).reason
    assert all(part in reason for part in ("UTCI in the shade of up to", "Strong heat stress", "default for anywhere"))
    assert "humidex" not in screen_day(DryWeather(days), made_domain(), date(2010, 7, 8)).reason


def test_a_region_that_matches_no_domain_is_pointed_out(tmp_path, monkeypatch, caplog):
    rule = 'rules = [{name = "Ours", high_c = 28}]'
    configure(monkeypatch, tmp_path, f'[heat.regions."São Tomé"]\n{rule}\n[heat.regions.calgary]\n{rule}')
    assert rules_for("sao-tome")[0].name == "Ours" and not caplog.text
    assert rules_for("paris")[0].name == "Strong heat stress"
    assert "são tomé] is not used: this domain would be [heat.regions.paris]" in caplog.text
    assert "calgary" not in caplog.text


@pytest.mark.parametrize(("version", "cause"), [('"1"', None), ('"2"', "Upgrade"), ('"one"', "Write"), ("0", "Write")])
def test_only_a_later_format_asks_for_an_upgrade(tmp_path, monkeypatch, version, cause):
    configure(monkeypatch, tmp_path, f"format_version = {version}\n[heat]\nmargin_k = 3")
    with pytest.raises(BadInput, match=cause) if cause else nullcontext():
        assert heat_settings().margin_k == 3


def test_a_day_that_the_source_lacks_is_not_called_cool():
    with pytest.raises(NotAvailable, match="2010-07-09"):
        screen_day(DryWeather([(20, 10)]), TORONTO, date(2010, 7, 9))


@pytest.mark.parametrize(("mean_k", "hot"), [(302, True), (280, False)])
def test_the_2_m_files_are_enough(tmp_path, mean_k, hot):
    for path in made_forcing(tmp_path, mean_k=mean_k).rglob("*.nc"):
        if ".2m." not in path.name:
            path.unlink()
    assert screen_day(open_source(tmp_path), made_domain(), date(2010, 7, 5)).may_be_hot is hot


def test_configuration_replaces_a_region_whatever_the_spelling_of_its_name(tmp_path, monkeypatch):
    text = '[Heat.Regions.Montreal-Ottawa]\ntime_zone = "utc"\nrules = [{name = "Ours", High-C = 28, days = 3}]'
    configure(monkeypatch, tmp_path, text)
    assert [rule.wording for rule in rules_for("montreal-ottawa")] == ["3 days running with a high of at least 28 °C"]
    assert zone_for(made_domain("montreal-ottawa")).key == "UTC"
    assert (rules_for("calgary")[0].high_c, rules_for("calgary")[0].low_c) == (29, 14)
    assert rules_for("elsewhere")[0].utci_shade_c == 32


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('rules = [{name = "a"}]', "needs high_c"),
        ('rules = [{name = "a", high_c = 303}]', "high_c"),
        ('rules = [{name = "a", high = 30}]', "unknown key"),
        ('rules = [{name = "a", low_c = 20, wind_at_most_m_s = 2}]', "same hour"),
        ("rules = []", "rules"),
        ('time_zone = "Eastern"', "not a time zone"),
    ],
)
def test_a_wrong_rule_is_refused(tmp_path, monkeypatch, text, cause):
    configure(monkeypatch, tmp_path, f"[heat.regions.town]\n{text}")
    with pytest.raises(BadInput, match=f"casper.toml.*{cause}"):
        rules_for("town")


@pytest.mark.parametrize("step", [1, 6])
def test_forcing_without_humidity_is_screened_on_its_low_as_the_dew_point(tmp_path, step):
    def screened(mean_k):
        ground = weather(hours(72 // step, step), mean_k=mean_k)[0][["t2m"]]
        return screen_day(open_source(save(tmp_path / str(mean_k), ground)), MONTREAL, date(2010, 7, 6))

    mild, hot = screened(285), screened(302)
    assert (mild.may_be_hot, hot.may_be_hot) == (False, True) and "no humidity" in hot.reason
