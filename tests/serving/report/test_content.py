import re
import shutil
from collections import Counter
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import xarray as xr

from casper.commands.report import report
from casper.days import file
from casper.days.finding import find_period
from casper.days.period import open_period
from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.report import daily, hourly, layers, page
from casper.report.language import Locale, words_of
from casper.report.page import render
from casper.report.publish import publish_report
from casper.store.days import publish
from casper.store.download import download_days
from casper.store.folder import FolderStore
from casper.store.locate import open_store
from casper.verification.scores import score_published
from tests.support.geomet import serve_geomet
from tests.support.made import made_domain
from tests.support.pages import about, answer_of, data_of, map_of, rows_of, table_of, text_of, tiles_of
from tests.support.published import configure, made_days, set_field
from tests.support.s3 import s3  # noqa: F401

ABSENT = "\N{EN DASH}"
LAND = made_domain().landuse != 17


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("made"), 3, domain=made_domain("montreal"), mean_k=302)


@pytest.fixture
def days(made, tmp_path):
    return [Path(shutil.copy(path, tmp_path)) for path in made]


@pytest.mark.parametrize(
    ("options", "words", "has_sample"),
    [
        ({"model": "starter", "mean_k": 325, "limit": 0}, "Do not rely on these maps alone", True),
        ({"model": "starter", "limit": 0, "on_unreliable": "baseline"}, "a simpler method took its place", True),
        ({}, "a simple estimate", False),
    ],
)
def test_heat_comes_first_and_then_trust_in_one_plain_sentence(tmp_path, options, words, has_sample):
    html = render(open_period(made_days(tmp_path, **options)))
    shown = text_of(re.sub(r"</summary>.*?</details>", "", html.decode(), flags=re.DOTALL))
    assert shown.index("Not real weather") < shown.index("Was it dangerously hot?") < shown.index(words)
    assert (b'id="climate-sample"' in html) is has_sample
    assert not re.search("forcing|downscal|baseline|extrapolat|warning", shown, re.IGNORECASE)


@pytest.mark.parametrize(
    ("count", "celsius", "words"),
    [
        (3, 26, "Heat criteria met on 2 days"),
        (1, 33, "Heat thresholds reached, criteria not confirmed"),
        (1, 19, "Heat criteria not met in the hours available"),
    ],
)
def test_the_answer_about_heat_claims_no_more_than_the_hours_show(days, count, celsius, words):
    set_field(days, "tas", lambda utc: celsius)
    set_field(days, "humidex", lambda utc: celsius)
    text = text_of(render(open_period(days[:count])))
    assert words in text and "partial: 20 h" in text


@pytest.mark.parametrize(
    ("count", "headline", "apart", "cell"),
    [
        (3, "met on 2 days", "not counted: 4 July (4 h) and 7 July (20 h).", "4"),
        (2, "met on 5 July", "not counted: 4 July (4 h) and 6 July (20 h).", "3"),
        (1, "met on 2 partial days", "only part of 4 July (4 h) and 5 July (20 h).", "2"),
    ],
)
def test_whole_days_are_counted_and_partial_ones_named_apart(days, tmp_path, monkeypatch, count, headline, apart, cell):
    configure(monkeypatch, tmp_path, '[heat.regions.montreal]\nrules = [{ name = "Hot", high_c = 30 }]')
    set_field(days, "tas", lambda utc: 33)
    html = render(open_period(days[:count]))
    assert f"Heat criteria {headline}" in text_of(html) and apart in text_of(html)
    assert {row["Days criteria met"].removeprefix("≥ ") for row in table_of(html, "towns").values()} == {cell}
    assert "Partial days that meet the criteria are counted here" in text_of(html)


def test_tiles_towns_days_and_the_map_span_the_same_hours_and_only_a_night_gives_a_low(days):
    """The first four hours are the evening before, and the hottest. The river is hotter still."""
    set_field(days, "tas", lambda utc: np.where(LAND, 29 if utc.hour < 4 else 22, 35))
    set_field(days, "humidex", lambda utc: np.where(LAND, 37.5 if utc.hour < 4 else 25, 45))
    html = render(open_period(days[:1]))
    figures = ["22.0 °C", "≥ 29.0 °C", "≥ 37.5"]
    assert list(tiles_of(html).values())[:3] == figures
    assert len(towns := rows_of(html, "towns")) > 8 and all(row[1:4] == figures for row in towns)
    assert [[day[key] for key in ("Night low", "High", "Humidex")] for day in table_of(html, "days").values()] == [
        [ABSENT, "≥ 29.0 °C", "≥ 37.5"],
        ["22.0 °C", "≥ 22.0 °C", "≥ 25.0"],
    ]
    assert map_of(html, "humidex_max")[LAND].max() == 37.5 and np.isnan(map_of(html, "night_min", 1)).all()
    assert any("read on land" in row[0] for row in towns)


def test_a_partial_days_maps_agree_with_its_row(days):
    set_field(days, "tas", lambda utc: 22)
    set_field(days, "humidex", lambda utc: 25)
    html = render(open_period(days[:1]))
    row, layers = table_of(html, "days")["Sun 4 Jul partial: 4 h"], data_of(html)["layers"]
    assert about(html, "tasmax", 1)["bound"] == 1 and "only 4 h of this day" in about(html, "tasmax", 1)["note"]
    for name, heading in (("criteria_met", "Heat criteria"), ("warm_night", "Land above 20 °C all night")):
        [drawn] = np.unique(map_of(html, name, 1)).astype(int)
        assert row[heading].startswith(layers[name]["classes"][drawn][0]) and row[heading].startswith("Un")
    assert row["Heat criteria"] == "Undetermined: hours are missing" in about(html, "criteria_met", 1)["note"]


def test_a_front_in_the_evening_does_not_hide_the_night_before(days):
    """On 6 July the air stays at 26 °C until a front at 21:00, local time."""
    set_field(days, "tas", lambda utc: 26 if datetime(2010, 7, 5, 20) < utc < datetime(2010, 7, 7, 1) else 17)
    html = render(open_period(days))
    row = table_of(html, "days")["Tue 6 Jul"]
    assert (row["Night low"], row["Low, 00:00 to 24:00"]) == ("26.0 °C", "17.0 °C")
    assert tiles_of(html)["Warmest night (its low)"] == "26.0 °C" and "night to 6 Jul" in text_of(html)


def test_local_days_are_given_exactly_with_their_nights(made, tmp_path):
    report(made, tmp_path / "page.html", date="2010-07-05", end="2010-07-06", local=True)
    days = table_of(html := (tmp_path / "page.html").read_bytes(), "days")
    assert list(days) == ["Mon 5 Jul", "Tue 6 Jul"] and len(data_of(html)["hours"]) == 48
    assert all(re.fullmatch(r"[\d.]+ °C", day[key]) for day in days.values() for key in ("Night low", "High"))


@pytest.mark.parametrize(("units", "shown", "drawn"), [("c", "31.98 °C", 31.9), ("f", "89.56 °F", 89.4)])
def test_a_value_under_a_rule_is_not_rounded_up_to_it(days, tmp_path, monkeypatch, units, shown, drawn):
    configure(monkeypatch, tmp_path, '[heat.regions.montreal]\nrules = [{ name = "Hot", high_c = 32 }]')
    set_field(days, "tas", lambda utc: 31.98)
    with find_period(days, local=True) as period:
        html = render(period, locale=Locale(units=units))
    assert "Heat criteria not met" in answer_of(html) and tiles_of(html)["Highest temperature"] == shown
    assert {row["High"] for table in ("days", "towns") for row in table_of(html, table).values()} == {shown}
    assert map_of(html, "tasmax").max() == drawn


def test_measures_in_the_sun_say_which_sunlight_they_are_under(days):
    def give_no_sun(path):
        day = xr.load_dataset(path)
        day.assign(rsds=xr.zeros_like(day.tas).assign_attrs(units="W m-2").drop_encoding()).to_netcdf(path)

    pages = [render(open_period(days[:2]))]
    for path in days[:2]:
        give_no_sun(path)
        pages.append(render(open_period(days[:2])))
    for html, words in zip(pages, ("assumes a clear sky", "elsewhere a clear sky", "weather's sunlight."), strict=True):
        assert words in text_of(html) and words in about(html, "wbgt_sun_max")["note"]
    clear, dark = (map_of(html, "wbgt_sun_max")[LAND].mean() for html in pages[::2])
    assert clear > dark + 2


def test_the_map_of_all_days_agrees_with_the_answer_despite_the_evening_before(tmp_path):
    period = open_period(made_days(tmp_path, 2, mean_k=290))
    last = period.files[date(2010, 7, 6)]
    for hour in last.hours[4:]:
        del last.steps[hour]
    html = render(period)
    assert "This holds for all the land: 5 July 2010" in text_of(html)
    assert [map_of(html, "criteria_met", frame).max() for frame in range(3)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("name", "lat", "lon", "title"),
    [
        ("paris-tx-us", 33.66, -95.56, "Paris"),
        ("45.5n-73.6w", 45.5, -73.6, "Montréal"),
        ("old_port", 45.5, -73.6, "Old Port"),
    ],
)
def test_the_title_names_the_place_as_people_do(tmp_path, name, lat, lon, title):
    period = replace(open_period(made_days(tmp_path)), domain=made_domain(name, lat=lat, lon=lon))
    assert f"<title>Heat in {title}, " in render(period).decode()


def test_a_freezing_day_has_no_measure_of_heat(tmp_path):
    html = render(open_period(made_days(tmp_path, domain=made_domain("montreal"), mean_k=262)))
    assert not [name for name in data_of(html)["layers"] if name.startswith(("humidex", "heat_index", "wbgt"))]
    assert "Highest humidex" not in text_of(html) and "Humidex" not in text_of(html)


def test_the_rules_are_named_with_where_they_come_from(made, tmp_path, monkeypatch):
    assert "built-in rules for this region" in text_of(render(open_period(made[:1])))
    elsewhere = open_period(made_days(tmp_path, mean_k=305))
    text = text_of(render(elsewhere, locale=Locale(units="f")))
    assert (
        "No local rules were set" in text
        and "Strong heat stress: a felt temperature (UTCI) of at least 89.6 °F" in text
    )
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{ name = "<i>{Ours}", high_c = 30.5 }]')
    assert "Règle satisfaite : <i>{Ours}." in (text := text_of(render(elsewhere, locale=Locale("fr"))))
    assert "un maximum d\N{RIGHT SINGLE QUOTATION MARK}au moins 30,5 °C" in text


def test_fahrenheit_moves_temperatures_and_only_stretches_differences(tmp_path):
    paths = made_days(tmp_path, model="starter")
    celsius, fahrenheit = (render(open_period(paths), locale=Locale(units=units)) for units in "cf")
    kinds = {"tasmax": (1.8, 32), "utci_shade": (1.8, 32), "humidex_max": (1, 0)}
    for name, (scale, zero) in (
        kinds | dict.fromkeys(("heat_island_night", "margin", "tas_uncertainty"), (1.8, 0))
    ).items():
        np.testing.assert_allclose(map_of(fahrenheit, name), scale * map_of(celsius, name) + zero, atol=0.15)
    assert map_of(celsius, "margin").min() > 0 and "°C" not in fahrenheit.decode() + str(data_of(fahrenheit))


def test_the_french_page_keeps_no_english_phrase(made):
    html = render(open_period(made), locale=Locale("fr"))
    said = text_of(html) + " ".join(layer["label"] + layer["meaning"] for layer in data_of(html)["layers"].values())
    phrases = [text for table in words_of("en").values() for text in table.values() if isinstance(text, str)]
    assert not [piece for text in phrases for piece in re.split("{.*?}", text) if len(piece) > 12 and piece in said]
    assert b'lang="fr-CA"' in html and "Montréal : la chaleur du 5 au 7 juillet 2010" in said


def test_a_long_or_large_report_draws_less_and_keeps_its_figures(days, monkeypatch):
    set_field(days, "tas", lambda utc: np.where(np.arange(26) == 7, 41 if (utc.day, utc.hour) == (6, 19) else 26, 24))
    whole = render(period := open_period(days))
    monkeypatch.setattr(layers, "MAX_DRAWN_CELLS", 22 * 26 // 4)
    monkeypatch.setattr(hourly, "MAX_VALUES", 11 * 13 * 4 * 5)
    monkeypatch.setattr(daily, "MAX_VALUES", 11 * 13 * len(daily.MAPS) * 2)
    data = data_of(small := render(period))
    assert (data["rows"], data["columns"], len(data["layers"]["tasmax"]["frames"])) == (11, 13, 2)
    assert data["hours"] == [f"Tue 6 Jul, {hour}:00" for hour in range(13, 18)]
    assert tiles_of(small) == tiles_of(whole) and rows_of(small, "towns") == rows_of(whole, "towns")
    assert "one cell in 4" in text_of(small) and "the 5 hours round the hottest" in text_of(small)
    monkeypatch.setattr(page, "MAX_CELL_HOURS", 72 * 22 * 26 - 1)
    with pytest.raises(BadInput, match="fewer days"):
        render(period)


@pytest.mark.parametrize(("hottest", "drawn"), [(5, [4, 5, 6]), (7, [6, 7, 8]), (9, [7, 8, 9])])
def test_maps_of_single_days_lie_round_the_hottest_and_each_file_is_read_once_for_them(
    tmp_path, monkeypatch, hottest, drawn
):
    days, opened = made_days(tmp_path, 5), Counter()
    set_field(days, "tas", lambda utc: 41 if (utc.day, utc.hour) == (hottest, 19) else 20 + utc.day)
    monkeypatch.setattr(hourly, "MAX_VALUES", LAND.size * 4)
    monkeypatch.setattr(daily, "MAX_VALUES", LAND.size * len(daily.MAPS) * 4)
    monkeypatch.setattr(file, "open_netcdf", lambda path: opened.update([path]) or open_netcdf(path))
    html = render(open_period(days))
    assert re.findall(r'<option value="\d">\w+ (\d) Jul', html.decode()) == list(map(str, drawn))
    assert data_of(html)["hours"][0].endswith(f"{hottest} Jul, 15:00")
    # Once to be checked and once to be read; the first again for the domain and the climate sample,
    # and one for the hourly maps.
    assert opened.total() == 2 * len(days) + 3


def test_a_folder_s3_and_downloaded_subsets_give_the_same_days(made, s3, tmp_path):  # noqa: F811
    for path in made:
        publish(store := open_store(s3), path, False)
    wanted = [("montreal", date(2010, 7, day)) for day in (5, 6, 7)]
    assert len(list(download_days(store, wanted, tmp_path / "subsets", ["tas", "humidex"]))) == 3
    tables = []
    for place in (made[0].parents[2], s3, tmp_path / "subsets"):
        report([Path(place)], tmp_path / "page.html", date="2010-07-06", end="2010-07-07")
        tables.append([row[:6] for row in rows_of((tmp_path / "page.html").read_bytes(), "days")])
    assert tables[0] == tables[1] == tables[2] and [row[0][:9] for row in tables[0]] == [
        "Mon 5 Jul",
        "Tue 6 Jul",
        "Wed 7 Jul",
    ]


def test_a_published_page_has_its_scores_and_is_completed_by_the_days_around_it(tmp_path, monkeypatch):
    paths, store, day = made_days(tmp_path, 3, mean_k=305), FolderStore(tmp_path), date(2010, 7, 6)
    paths[0].with_name("casper_town_20100708.nc").write_bytes(b"damaged")
    with serve_geomet({"AIRFIELD": (45.5, -73.6, 30)}) as geomet:
        monkeypatch.setenv("CASPER_ECCC_URL", geomet.url)
        score_published(store, "town", [day])
    urls = publish_report(store, "town", day)
    assert urls == {"report": str(paths[1].with_suffix(".html")), "quicklook": str(paths[1].with_suffix(".png"))}
    text = text_of(Path(urls["report"]).read_bytes())
    assert "AIRFIELD" in text and "Heat criteria met on 2 days" in text and "partial:" not in text
    assert len(np.unique(matplotlib.image.imread(urls["quicklook"]).reshape(-1, 4), axis=0)) > 100
    with pytest.raises(BadInput, match="not been published"):
        publish_report(store, "town", date(2011, 1, 1))
