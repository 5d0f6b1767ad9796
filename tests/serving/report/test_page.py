import re
import shutil
from datetime import date
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

from casper.errors import BadInput
from casper.heat.period import open_period
from casper.report import page as report
from casper.report.publish import publish_report
from casper.stations.routine import score_published
from casper.store.folder import FolderStore
from tests.support.geomet import serve_geomet
from tests.support.programs import succeed
from tests.support.published import made_days, set_field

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
    folder = tmp_path_factory.mktemp("event")
    days = made_days(folder, 3, mean_k=302, model="starter")
    quoted = [name.replace('"', '""') for name in NAMES]
    rows = [f'"{name}",{45.47 + index / 50},-73.6,2010-07-05T18:00Z,30' for index, name in enumerate(quoted)]
    (folder / "s.csv").write_text(
        "\n".join(["name,lat,lon,time,temperature", *rows, "<b>far,0,0,2010-07-05T18:00Z,30"])
    )
    succeed("casper", "report", *days, "--stations", folder / "s.csv", "--out", folder / "report.html")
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
    page.wait_for_selector("#hourly[data-frame] ~ #daily[data-frame]")
    yield page
    context.close()
    assert faults == []


def pixels(page, figure):
    return page.locator(f"#{figure} canvas").evaluate("canvas => canvas.toDataURL()")


def go_to_hour(page, hour):
    page.locator("#hour").fill(str(hour))
    page.wait_for_selector(f"#hourly[data-frame='{hour}']")


def text_of(html):
    return " ".join(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", html.decode(), flags=re.DOTALL).split())


def test_the_slider_changes_both_maps_and_works_by_keyboard(page):
    go_to_hour(page, 17)
    before = pixels(page, "fine"), pixels(page, "coarse")
    page.locator("#hour").press("Home")
    page.wait_for_selector("#hourly[data-frame='0']")
    assert pixels(page, "fine") != before[0] and pixels(page, "coarse") != before[1]
    expect(page.locator("#hour-label")).to_have_text("Sun 4 Jul, 20:00 EDT")


def test_the_value_under_the_pointer_and_the_keyboard_marker_is_the_files(page, event):
    def read():
        return [float(number) for number in re.findall(r"[\d.]+", page.inner_text("#hourly .readout"))]

    def stored(row, column):
        cell = xr.load_dataset(event[0][1]).isel(time=6, y=row, x=column)
        values = (cell.tas - 273.15, cell.source_tas - 273.15, cell.lat, -cell.lon)
        return [
            pytest.approx(float(value), abs=margin)
            for value, margin in zip(values, (0.051, 0.051, 0.006, 0.006), strict=True)
        ]

    go_to_hour(page, 30)
    box = (fine := page.locator("#fine .map")).bounding_box()
    fine.hover(position={"x": box["width"] * 19.5 / 26, "y": box["height"] * 5.5 / 22})
    assert read() == stored(16, 19)
    fine.press("Shift+ArrowDown")
    fine.press("ArrowLeft")
    assert read() == stored(6, 18)


def test_every_layer_draws_with_its_own_legend(page):
    page.select_option("#variable", "humidex")
    expect(page.locator("#coarse")).to_be_hidden()
    page.locator("#indices .map").focus()
    for option in page.locator("#index option").all():
        page.select_option("#index", option.get_attribute("value"))
        expect(page.locator("#daily .readout")).to_contain_text(f"{option.inner_text()}:")
        assert "NaN" not in page.inner_text("#daily .key")
    page.select_option("#index", "criteria_met")
    expect(page.locator("#daily .legend")).to_contain_text("Criteria met")


def test_station_names_stay_text(page):
    assert sorted(page.locator("#stations tbody th").all_inner_texts()) == sorted(NAMES)
    assert sorted(mark.get_attribute("title") for mark in page.locator("#fine .station").all()) == sorted(NAMES)
    assert "<b>far" in page.text_content("#stations details")


def test_on_a_phone_the_verdict_comes_first_nothing_overflows_and_a_tap_reads_a_value(page):
    page.set_viewport_size({"width": 340, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    expect(page.locator("#verdict h2").first).to_be_in_viewport()
    assert page.locator("#cloud img").evaluate("image => image.naturalWidth") > 0
    page.locator("#fine .map").tap()
    expect(page.locator("#hourly .readout")).to_contain_text("°C")


@pytest.mark.parametrize(
    ("options", "words", "has_cloud"),
    [
        ({"model": "starter", "mean_k": 312, "limit": 0}, "Do not rely on these maps alone", True),
        ({"model": "starter", "limit": 99}, "The model knows this", True),
        ({"model": "starter", "limit": 0, "on_unreliable": "baseline"}, "a simpler method took its place", True),
        ({"surface_only": False}, "a simple estimate", False),
    ],
)
def test_the_verdict_is_in_plain_words(tmp_path, options, words, has_cloud):
    html = report.render(open_period(made_days(tmp_path, **options)))
    text = text_of(html)
    assert text.index("Not real weather") < text.index(words) < text.index("Hour by hour")
    assert (b'id="cloud"' in html) is has_cloud and "warning" not in text.lower()


@pytest.mark.parametrize(
    ("days", "celsius", "words"),
    [
        (3, 33, "Heat criteria met on 2 days"),
        (1, 33, "Heat thresholds reached, criteria not confirmed"),
        (1, 25, "Heat criteria not met in the hours available"),
    ],
)
def test_the_answer_about_heat_claims_no_more_than_the_hours_show(tmp_path, days, celsius, words):
    paths = made_days(tmp_path, days)
    set_field(paths, "tas", lambda utc: celsius)
    set_field(paths, "humidex", lambda utc: celsius)
    text = text_of(report.render(open_period(paths)))
    assert words in text and "partial: 20 h" in text


def test_a_report_that_would_be_too_large_is_refused(event, monkeypatch):
    monkeypatch.setattr(report, "MAX_CELL_HOURS", 72 * 22 * 26 - 1)
    with pytest.raises(BadInput, match="fewer days"):
        report.render(open_period(event[0]))


def test_a_published_page_has_its_scores_and_is_completed_by_the_days_around_it(tmp_path, monkeypatch):
    paths, store, day = made_days(tmp_path, 4, mean_k=303), FolderStore(tmp_path), date(2010, 7, 6)
    paths[3].write_bytes(b"damaged")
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
