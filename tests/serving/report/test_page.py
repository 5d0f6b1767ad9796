"""The page in a browser."""

import json
import re
import shutil

import pytest
import shapely
import xarray as xr
from playwright.sync_api import expect, sync_playwright

from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.published import made_days

NAMES = ["<script>", "</script><img src=x onerror=alert(1)>", '" onfocus="alert(1)']
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def event(tmp_path_factory):
    """Stations, points and polygons all have the awkward `NAMES`. The places span the map, so it opens whole."""
    folder, grid = tmp_path_factory.mktemp("event"), made_domain().grid
    days = made_days(folder, 3, mean_k=302, model="starter")
    quoted = [name.replace('"', '""') for name in NAMES]
    rows = [f'"{name}",{45.47 + index / 50},-73.6,2010-07-05T18:00Z,30' for index, name in enumerate(quoted)]
    (folder / "s.csv").write_text(
        "\n".join(["name,lat,lon,time,temperature", *rows, "<b>far,0,0,2010-07-05T18:00Z,30"])
    )
    rows = ['"{}",{},{}'.format(name, *grid.position(19, 1 + 11 * index)) for index, name in enumerate(quoted)]
    (folder / "p.csv").write_text("\n".join(["name,lat,lon", *rows]))
    shapes = [shapely.Point(grid.position(9, 4 + 8 * index)[::-1]).buffer(0.02) for index in range(3)]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(NAMES, shapes, strict=True)
    ]
    (folder / "a.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    places = ["--stations", folder / "s.csv", "--points", folder / "p.csv", "--polygons", folder / "a.json"]
    casper_ok("report", *days, *places, "--out", folder / "report.html")
    return days, folder / "report.html"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser, event):
    """The event's page, which must raise no error or dialogue and ask for nothing but itself."""
    context, faults = browser.new_context(offline=True, has_touch=True), []
    page, url = context.new_page(), event[1].as_uri()
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or faults.append(request.url))
    page.goto(url)
    page.wait_for_selector("main:has(#hourly[data-frame]) #daily[data-frame]")
    yield page
    context.close()
    assert faults == []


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
        page.locator(f"{section} .map").first.focus()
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
            expect(page.locator("#daily .readout")).to_contain_text(button.inner_text())
            expect(page.locator("#indices .marker")).to_be_in_viewport()


def test_a_heading_sorts_the_towns_and_ten_are_shown_until_all_are_asked_for(page):
    assert page.locator("#towns tbody tr:visible").count() == 10
    page.check("#towns .more")
    page.locator("#towns").get_by_role("button", name="Warmest night").click()
    nights = [float(text.split()[0]) for text in page.locator("#towns td:nth-child(3):visible").all_inner_texts()]
    assert len(nights) > 10 and nights == sorted(nights, reverse=True) and nights[0] > nights[-1]


def test_on_a_phone_the_answer_and_the_map_come_first_and_fingers_read_and_zoom(page):
    page.set_viewport_size({"width": 340, "height": 700})
    expect(page.locator("#answer")).to_be_in_viewport(ratio=1)
    expect(page.locator("#indices .map")).to_be_in_viewport(ratio=0.9)
    expect(page.locator("#climate-sample")).to_be_hidden()
    page.locator("#indices .map").tap()
    expect(page.locator("#daily .readout")).to_contain_text("°C")
    touch, box = page.context.new_cdp_session(page), page.locator("#indices .map").bounding_box()
    for kind, reach in (("touchStart", 30), ("touchMove", 60), ("touchMove", 90), ("touchEnd", 0)):
        fingers = [{"x": 170 + side * reach, "y": box["y"] + 150, "id": side + 1} for side in (-1, 1) if reach]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert zoom_of(page) == pytest.approx(3, abs=0.1)
    for summary in page.locator("summary").all():
        summary.click()
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
