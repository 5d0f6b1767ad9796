"""The page in a browser."""

import base64
import csv
import io
import re
import shutil
from contextlib import contextmanager

import matplotlib.image
import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.pages import as_forecast, write_boxes
from tests.support.published import made_days, set_field

NAMES = ["=1+1;@A1", "</script><img src=x onerror=alert(1)>", '" onfocus="alert(1)']
WEST, MIDDLE, EAST = NAMES
DOMAIN = made_domain()
LAPTOP, PHONE = {"width": 1366, "height": 650}, {"width": 340, "height": 700}
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def air(utc):
    """Nights are 0.2 K warmer with each column to the west, and afternoons to the east. Each day is 2 K warmer."""
    column = np.arange(26)
    return 2 * (utc.day - 5) + (29 + column / 5 if 17 <= utc.hour <= 21 else 23 - column / 5)


@pytest.fixture(scope="module")
def event(tmp_path_factory):
    """Stations, points and polygons all have the awkward `NAMES`. The places span the map, so it opens whole."""
    folder, grid = tmp_path_factory.mktemp("event"), DOMAIN.grid
    set_field(days := made_days(folder, 3, mean_k=302, model="starter"), "tas", air)
    quoted = [name.replace('"', '""') for name in NAMES]
    rows = [f'"{name}",{45.47 + index / 50},-73.6,2010-07-05 18:00,36' for index, name in enumerate(quoted)]
    (folder / "s.csv").write_text("\n".join(["name,lat,lon,time,temperature", *rows, "<b>far,0,0,2010-07-05 18:00,30"]))
    rows = ['"{}",{},{}'.format(name, *grid.position(19, 1 + 11 * index)) for index, name in enumerate(quoted)]
    (folder / "p.csv").write_text("\n".join(["name,lat,lon", *rows]))
    write_boxes(folder / "a.json", grid, {WEST: (2, 6, 700), MIDDLE: (10, 14, 9000), EAST: (18, 22, 300)}, (8, 12))
    given = ["--stations", folder / "s.csv", "--points", folder / "p.csv", "--polygons", folder / "a.json"]
    for name, options in {"en": [], "fr": ["--language", "fr", "--units", "f"]}.items():
        casper_ok("report", *days, *given, "--weights", "over65", *options, "--out", folder / f"{name}.html")
    return days, folder / "en.html", folder / "fr.html"


@pytest.fixture(scope="module")
def cool_forecast(tmp_path_factory):
    """Two whole days of a forecast. The air is 15 °C everywhere, but for 24 °C on the second afternoon."""
    days = as_forecast(made_days(folder := tmp_path_factory.mktemp("forecast"), 3))
    set_field(days, "tas", lambda utc: 24 if (utc.day, utc.hour) == (6, 19) else 15)
    casper_ok("report", *days, "--local", "--out", folder / "report.html")
    return folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@contextmanager
def opened(browser, path, viewport=LAPTOP, **device):
    """A page, which must raise no error or dialogue and ask for nothing but itself."""
    context, faults = browser.new_context(offline=True, viewport=viewport, **device), []
    page, url = context.new_page(), path.as_uri()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or faults.append(request.url))
    page.goto(url)
    page.wait_for_selector("main:has(#hourly[data-frame]) #daily[data-frame]")
    yield page
    context.close()
    assert faults == []


@pytest.fixture
def page(browser, event):
    with opened(browser, event[1]) as page:
        yield page


@pytest.fixture
def french_phone(browser, event):
    with opened(browser, event[2], PHONE, has_touch=True, is_mobile=True) as page:
        yield page


def show(page, layer, day="0"):
    page.select_option("#index", layer)
    page.select_option("#day", day)
    heading = " · ".join(page.locator("#index :checked, #day :checked").all_text_contents())
    expect(page.locator("#daily .heading")).to_have_text(heading)


def sort(page, table, heading):
    page.locator(f"#{table} thead").get_by_role("button", name=heading, exact=True).click()


def choose(page, table, name):
    page.locator(f"#{table}").get_by_role("button", name=name, exact=True).click()


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path().read_bytes()


def saved_table(page, section):
    return list(csv.DictReader(io.StringIO(saved(page, page.locator(f"#{section} .csv")).decode("utf-8-sig"))))


def colours(page):
    """The first map's colours as (row, column, channel), with the south first."""
    drawn = matplotlib.image.imread(io.BytesIO(base64.b64decode(pixels(page, "indices").partition(",")[2])))
    return (255 * drawn[::-1, :, :3]).round()


def swipe(page, *paths):
    """Move a finger along each path of positions."""
    touch = page.context.new_cdp_session(page)
    for step, positions in enumerate([*zip(*paths, strict=True), ()]):
        fingers = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(positions)]
        kind = "touchEnd" if not fingers else "touchMove" if step else "touchStart"
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})


def pixels(page, figure):
    return page.locator(f"#{figure} canvas").evaluate("canvas => canvas.toDataURL()")


def go_to_hour(page, hour):
    page.locator("#hour").fill(str(hour))
    page.wait_for_selector(f"#hourly[data-frame='{hour}']")


def zoom_of(page):
    return (
        page.locator("#indices .world").bounding_box()["width"] / page.locator("#indices .map").bounding_box()["width"]
    )


def test_the_slider_and_the_curve_change_both_maps(page):
    page.check("#compare")
    go_to_hour(page, 17)
    before = pixels(page, "fine"), pixels(page, "coarse")
    page.locator("#hour").press("Home")
    page.wait_for_selector("#hourly[data-frame='0']")
    assert pixels(page, "fine") != before[0] and pixels(page, "coarse") != before[1]
    expect(page.locator("#hour-label")).to_have_text("Sun 4 Jul, 20:00")
    page.locator("#curve").click(position={"x": page.locator("#curve").bounding_box()["width"] * 30 / 71, "y": 50})
    page.wait_for_selector("#hourly[data-frame='30']")


def test_the_value_under_the_pointer_and_the_keyboard_marker_is_the_files_at_any_zoom(page, event):
    def read():
        return [float(number) for number in re.findall(r"\d+\.\d+", page.inner_text("#hourly .readout"))]

    def stored(row, column):
        cell = xr.load_dataset(event[0][1]).isel(time=6, y=row, x=column)
        values = (cell.tas - 273.15, cell.source_tas - 273.15, cell.lat, -cell.lon)
        return [
            pytest.approx(float(value), abs=margin)
            for value, margin in zip(values, (0.051, 0.051, 0.006, 0.006), strict=True)
        ]

    page.check("#compare")
    go_to_hour(page, 30)
    box = (fine := page.locator("#fine .map")).bounding_box()
    fine.hover(position={"x": box["width"] * 19.5 / 26, "y": box["height"] * 5.5 / 22})
    assert read() == stored(16, 19)
    fine.press("Shift+ArrowDown")
    fine.press("ArrowLeft")
    assert read() == stored(6, 18)
    fine.get_by_label("Zoom in").click()
    fine.hover(position={"x": box["width"] * 2 / 13, "y": box["height"] * 3 / 11})
    assert read() == stored(13, 8)
    page.mouse.down()
    fine.hover(position={"x": box["width"] * 5 / 13, "y": box["height"] * 3 / 11})
    page.mouse.up()
    fine.hover(position={"x": box["width"] * 2 / 13, "y": box["height"] * 3 / 11})
    assert read() == stored(13, 5)


def test_every_layer_draws_with_its_own_legend(page):
    for section, select in (("#daily", "#index"), ("#hourly", "#variable")):
        page.locator(f"{section} .map").first.press("ArrowUp")
        labels = page.locator(f"{select} option").all_inner_texts()
        assert "Uncertainty of the temperature" in labels
        for label in labels:
            page.select_option(select, label=label)
            expect(page.locator(f"{section} .readout")).to_contain_text(f"{label}:")
            assert not re.search("NaN|undefined", page.inner_html(section))
    page.select_option("#index", "criteria_met")
    expect(page.locator("#daily .legend")).to_contain_text("Criteria met")


def test_names_stay_text_and_lead_to_their_places_on_the_map(page):
    assert sorted(page.locator("#stations tbody th").all_text_contents()) == sorted(NAMES)
    assert "<b>far" in page.text_content("#left-out")
    for kind in ("#polygons", "#points"):
        assert sorted(page.locator(f"{kind} .place").all_inner_texts()) == sorted(NAMES)
        for button in page.locator(f"{kind} .place").all():
            button.click()
            expect(page.locator("#daily .pinned")).to_contain_text(button.inner_text())
            expect(page.locator("#indices .pin")).to_be_in_viewport()


def test_ten_towns_are_shown_until_all_are_asked_for(page):
    assert page.locator("#towns tbody tr:visible").count() == 10
    page.check("#towns .more")
    assert page.locator("#towns tbody tr:visible").count() == page.locator("#towns tbody tr").count() > 10


def test_ranks_and_badges_follow_the_sort(page):
    def standing():
        badges = page.locator("#indices .numbered.polygons")
        from_west = sorted(badges.all(), key=lambda badge: badge.bounding_box()["x"])
        rows = (page.locator(f"#polygons {part}").all_inner_texts() for part in (".rank", ".place"))
        return list(zip(*rows, strict=True)), [badge.text_content() for badge in from_west]

    assert page.input_value("#index") == "night_min"
    assert standing() == ([("1", WEST), ("2", MIDDLE), ("3", EAST)], ["1", "2", "3"])
    sort(page, "polygons", "High")
    assert standing() == ([("1", EAST), ("2", MIDDLE), ("3", WEST)], ["3", "2", "1"])
    sort(page, "polygons", "People")
    assert standing() == ([("1", MIDDLE), ("2", WEST), ("3", EAST)], ["2", "1", "3"])


def test_a_chosen_area_shows_its_own_mean_of_the_sorted_figure_for_all_days(page):
    show(page, "hot_hours", "2")
    sort(page, "polygons", "High")
    choose(page, "polygons", EAST)
    expect(page.locator("#daily .pinned span").first).to_have_text(
        f"{EAST} · High: ≥ 37.0 °C (the mean over its people)"
    )
    assert (page.input_value("#index"), page.input_value("#day")) == ("tasmax", "0")
    show(page, "night_min", "3")
    expect(page.locator("#daily .pinned")).to_contain_text("Night-time low: 21.0 °C")


def test_a_place_stays_pinned_and_named_while_the_pointer_moves_and_the_map_zooms(page):
    choose(page, "points", WEST)
    pinned, where = page.locator("#daily .pinned"), page.locator("#indices .map")
    expect(pinned).to_contain_text(f"{WEST} · Warmest night: 26.8 °C")
    where.click(position={"x": 300, "y": 300})
    expect(page.locator("#daily .readout")).not_to_contain_text("26.8")
    for _ in range(2):
        where.get_by_label("Zoom in").click()
    page.hover("#index")
    assert zoom_of(page) > 3
    expect(pinned).to_contain_text(f"{WEST} · Warmest night: 26.8 °C")
    expect(page.locator("#indices .pin b")).to_have_text(WEST)
    expect(page.locator("#indices .pin")).to_be_in_viewport()
    page.get_by_label("Unpin").first.click()
    expect(pinned).to_be_hidden()


def test_on_a_small_laptop_the_value_the_map_and_its_legend_are_in_sight_together(page):
    for act in (lambda: None, lambda: choose(page, "polygons", WEST)):
        act()
        page.mouse.move(*(page.locator("#indices .map").bounding_box()[axis] + 100 for axis in "xy"))
        expect(page.locator("#daily .readout")).to_contain_text("°C")
        for part in ("#index", "#daily .readout", "#indices .map", "#daily .legend"):
            expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#daily .pinned")).to_be_in_viewport(ratio=0.99)


def test_a_partial_days_map_is_marked_as_its_row_is(page):
    show(page, "tasmax", "1")
    page.hover("#indices .map")
    expect(page.locator("#daily .readout")).to_contain_text("Highest temperature: ≥")
    assert all(tick.startswith("≥") for tick in page.locator("#daily .ramp span").all_inner_texts())


def test_a_temperature_has_one_colour_on_all_days_and_in_both_units_until_the_switch(page, french_phone):
    """The second afternoon in column 0 is as warm as the first in column 10."""
    drawn = {}
    expect(page.locator("#daily .fit")).to_be_checked()
    for day in "23":
        show(page, "tasmax", day)
        drawn[day] = colours(page)[15]
    assert (drawn["3"][:10] == drawn["2"][10:20]).all() and (drawn["3"] != drawn["2"]).any(axis=1).all()
    show(french_phone, "tasmax", "3")
    np.testing.assert_allclose(colours(french_phone)[15], drawn["3"], atol=5)
    assert "°F" in french_phone.inner_text("#daily .legend")
    before = page.inner_text("#daily .legend")
    page.check("#daily .fit")
    expect(page.locator("#daily .legend")).not_to_have_text(before, use_inner_text=True)
    assert np.ptp(colours(page)[15, :, 1]) > np.ptp(drawn["3"][:, 1]) + 25


def test_an_empty_map_says_why(browser, page, cool_forecast):
    expect(page.locator("#indices .empty")).to_be_hidden()
    show(page, "night_min", "1")
    expect(page.locator("#indices .empty")).to_contain_text("do not hold all of this night")
    with opened(browser, cool_forecast) as cool:
        for layer, why in {"humidex_max": "air this cool", "hot_hours": "Zero", "criteria_met": "not met any"}.items():
            show(cool, layer, "1")
            expect(cool.locator("#indices .empty")).to_contain_text(why)


def test_a_forecast_that_meets_no_rule_says_when_it_was_issued_and_has_no_past_tense(browser, cool_forecast):
    with opened(browser, cool_forecast) as page:
        expect(page.locator(".banner.forecast")).to_have_text("Forecast. Issued 4 July 2010, 08:00, local time.")
        expect(page.locator("#answer")).to_contain_text("Will it be dangerously hot? Forecast: heat criteria not met")
        said = " ".join(page.locator("#answer, .tiles, #trust summary, .meaning, .ranking, #days").all_inner_texts())
        assert not re.search(r"\b(was|were|stayed|cooled|lasted|felt like)\b", said, re.IGNORECASE)
        expect(page.locator("#towns .ties.alike")).to_contain_text("cannot be told apart")
        assert "Issued 4 July 2010" in saved_table(page, "days")[0]["Notes"]


def test_on_a_phone_fingers_read_and_zoom_the_map_and_one_still_scrolls_the_page(french_phone):
    page = french_phone
    expect(page.locator("#answer h2")).to_be_in_viewport(ratio=1)
    page.locator("#indices .map").tap()
    expect(page.locator("#daily .readout")).to_contain_text("°F")
    page.locator("#daily").evaluate("daily => daily.scrollIntoView()")
    y = page.locator("#indices .map").bounding_box()["y"] + 200
    swipe(page, *([(170 + side * reach, y) for reach in (30, 60, 90)] for side in (-1, 1)))
    assert zoom_of(page) == pytest.approx(3, abs=0.1)
    before = page.evaluate("scrollY")
    swipe(page, [(170, y - step) for step in range(0, 160, 20)])
    page.wait_for_function("before => scrollY > before + 80", arg=before)


def test_on_a_phone_no_title_is_cut_off_and_tables_keep_their_first_column(french_phone):
    page = french_phone
    for summary in page.locator("summary").all():
        summary.click()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
    cut = "nodes => nodes.filter(node => node.scrollWidth > node.clientWidth + 1).map(node => node.textContent)"
    assert page.locator("h1, h2, h3, dt, dd, th").evaluate_all(cut) == []
    natural = "select => Object.assign(select.style, { width: 'max-content', maxWidth: 'none' }) && select.offsetWidth"
    assert max(page.locator(select).evaluate(natural) for select in ("#index", "#day", "#variable")) <= 340 - 32
    for table in page.locator(".scroll").all():
        assert table.evaluate("table => (table.scrollLeft = 9999, table.scrollLeft)") > 0
        assert table.locator("tbody th").first.bounding_box()["x"] == pytest.approx(16, abs=1)


def test_stations_in_french_say_that_interpolation_did_better_and_name_no_folder(french_phone, event):
    expect(french_phone.locator("#trust summary")).to_contain_text("Une simple interpolation fait mieux")
    expect(french_phone.locator("#stations h2")).to_have_text("Comparaison avec les stations météo")
    assert "s.csv: its times name no zone" in french_phone.text_content("#left-out")
    assert event[2].parent.name not in re.sub(r'"[\w+/=]{30,}"', "", event[2].read_text("utf-8"))


def test_it_prints_every_row_and_each_legend_with_its_map_and_no_controls(page):
    page.set_viewport_size({"width": 688, "height": 1000})  # A4, within its margins.
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("tr:visible").count() == page.locator("tr").count()
    assert page.locator("select:visible, input:visible, .save:visible, .zoom:visible").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 688
    for viewer in page.locator(".viewer").all():
        expect(viewer).to_have_css("break-inside", "avoid")
        assert all(viewer.locator(part).first.is_visible() for part in (".heading", ".map", ".legend"))


def test_the_map_saves_as_a_picture_with_its_title_legend_and_credits(page):
    page.evaluate("""() => {
        const [pen, write] = [CanvasRenderingContext2D.prototype, CanvasRenderingContext2D.prototype.fillText];
        window.written = [];
        pen.fillText = function (text, ...at) { written.push(text); write.call(this, text, ...at); };
    }""")
    show(page, "tasmax", "3")
    picture = matplotlib.image.imread(io.BytesIO(saved(page, page.locator("#daily .png"))))
    written = " ".join(page.evaluate("written"))
    ticks = page.locator("#daily .ramp span").all_text_contents()
    wanted = [page.title(), "Highest temperature · Tue 6 Jul", "Not real weather", "with care", "GeoNames", *ticks]
    assert [words for words in wanted if words not in written] == []
    found, counts = np.unique((255 * picture[::4, ::4, :3]).round().reshape(-1, 3), axis=0, return_counts=True)
    assert set(map(tuple, colours(page)[15])) <= set(map(tuple, found[counts > 200]))


def test_each_table_saves_as_csv_with_every_row_plain_numbers_and_no_formula(page):
    sort(page, "polygons", "High")
    areas = saved_table(page, "polygons")
    assert [(row["Rank"], row["Area"], row["High, bound"], row["People"]) for row in areas] == [
        ("1", EAST, "≥", "300"),
        ("2", MIDDLE, "≥", "9000"),
        ("3", "'=1+1;'@A1", "≥", "700"),
    ]
    assert [float(row["High (°C)"]) for row in areas] == pytest.approx([37, 35.4, 33.8], abs=0.02)
    days = saved_table(page, "days")
    assert [row["Local day"] for row in days] == [f"2010-07-0{day}" for day in range(4, 8)]
    assert days[0]["Notes"].startswith("partial: 4 h") and "assumes a clear sky" in days[1]["Notes"]
    for summary in page.locator("#stations summary, #provenance summary").all():
        summary.click()
    for section in ("points", "towns", "stations", "provenance"):
        assert len(saved_table(page, section)) == page.locator(f"#{section} tr").count() - 1
