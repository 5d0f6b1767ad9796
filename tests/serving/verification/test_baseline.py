"""Scores beside the baseline's, on days whose every field is chosen."""

from datetime import datetime

import netCDF4
import numpy as np
import pytest

from casper.days.period import open_period
from casper.geo.landuse import URBAN, WATER
from casper.report.charts import draw_scores
from casper.report.language import Locale
from casper.stations.observations import Observations
from casper.stations.tables.long import read_long
from casper.verification import summary
from casper.verification.scores import score, score_against
from tests.support.in_process import casper_ok
from tests.support.made import made_domain
from tests.support.published import made_days, set_field

DOMAIN = made_domain()
CITY = DOMAIN.landuse == URBAN
CELLS = {"centre": (11, 13), "square": (12, 12), "hill": (16, 19), "field": (18, 3)}
HEAD = "name,lat,lon,time (UTC),temperature,rel hum (%),wind speed (km/h)\n"


def interpolated(utc):
    return 25 + 5 * np.cos((utc.hour - 20) * np.pi / 12)


def is_night(utc):
    """Solar time at 73.6 degrees west is 4.9 hours behind, so 21 to 04 is these hours of UTC."""
    return 2 <= utc.hour <= 8


def baseline(utc):
    return interpolated(utc) - 0.0065 * (DOMAIN.orog - 10)


def add_field(path, name, dimensions, value):
    with netCDF4.Dataset(path, "r+") as file:
        (file[name] if name in file.variables else file.createVariable(name, "f4", dimensions))[:] = value


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """The model has half of the night's heat island of 2 K."""
    paths = made_days(tmp_path_factory.mktemp("days"), 2)
    set_field(paths, "source_tas", interpolated)
    set_field(paths, "tas", lambda utc: baseline(utc) + CITY * is_night(utc))
    for path in paths:
        add_field(path, "source_orog", ("y", "x"), 10)
        for name, value in (("tas_uncertainty", 0.5), ("hurs", 50), ("uas", 3), ("vas", -4)):
            add_field(path, name, ("time", "y", "x"), value)
    return paths


def table(hours, cells=CELLS):
    return HEAD + "".join(
        f"{name},{','.join(map(str, DOMAIN.grid.position(*cell)))},{hour},"
        f"{(baseline(hour) + 2 * CITY * is_night(hour))[cell]},60,14.4\n"
        for name, cell in cells.items()
        for hour in hours
    )


def scores_of(paths, cells=CELLS, change=str):
    period = open_period(paths)
    read_long(change(table(period.hours, cells)), "made.csv", observations := Observations())
    return score(period, observations)


def near(*values):
    return pytest.approx(values, abs=0.03)


def test_each_score_stands_beside_the_baselines(days):
    scores = scores_of(days)
    night, day = scores.night, scores.day
    assert (night.model.n, day.model.n, scores.all_hours.model.n) == (4 * 14, 4 * 12, 4 * 48)
    assert (night.model.rmse, night.baseline.rmse, day.model.rmse, day.baseline.rmse) == near(0.5**0.5, 2**0.5, 0, 0)
    assert (night.pattern_rmse.model, night.pattern_rmse.baseline) == near(0.5, 1)
    contrast = night.contrast
    assert (contrast.observed - contrast.baseline, contrast.model - contrast.baseline) == near(2, 1)
    assert (night.interval_held, day.interval_held) == (0.5, 1)
    assert (scores.highs.model.n, scores.highs.model.bias) == near(8, 0)
    assert scores.lows.baseline.bias == pytest.approx(-(1 - np.cos(np.pi / 12)) * 5 / 2, abs=0.03)
    assert (scores.humidity.bias, scores.wind.bias) == pytest.approx((-10, 1), abs=0.15)
    assert [station.setting for station in scores.stations] == ["city", "country", "country", "city"]
    assert "by day about the same, by night 50% better" in summary.answer(scores).replace("49%", "50%")


def test_a_spike_is_reported_and_not_scored(days):
    hour = datetime(2010, 7, 5, 18)
    good = f"{hour},{baseline(hour)[CELLS['field']]}"
    scores = scores_of(days, change=lambda text: text.replace(good, f"{hour},45"))
    ((finding,), field) = scores.quality, scores.stations[1]
    assert (finding.kind, finding.stations, field.n) == ("spike", ["field"], 47) and field.rmse < 0.03
    assert finding.message in scores.notes


def test_a_station_in_a_cell_of_water_is_compared_with_land(days):
    scores = scores_of(days, {"quay": (4, 0)})
    (quay,) = scores.stations
    assert DOMAIN.landuse[4, 0] == WATER != DOMAIN.landuse[quay.row, quay.column]
    assert quay.distance_km == pytest.approx(1, abs=0.5) and "nearest land" in scores.notes[-1]


def test_days_without_the_forcings_terrain_have_an_approximate_baseline_and_say_so(tmp_path):
    (path,) = made_days(tmp_path)
    set_field([path], "source_tas", interpolated)
    with netCDF4.Dataset(path, "r+") as file:
        file.model_id = "older"
        if "source_orog" in file.variables:
            file.renameVariable("source_orog", "unused")
    scores = scores_of([path], {"hill": CELLS["hill"]})
    assert scores.baseline.bias == pytest.approx(0.0065 * (DOMAIN.orog.mean() - 10), abs=0.1)
    assert "approximate" in scores.notes[-1]


def test_the_picture_shows_the_contrast_that_was_scored(days):
    scores = scores_of(days)
    observed, model, _ = draw_scores(scores, Locale("fr", "f")).axes[1].get_lines()[:3]
    assert model.get_label() == "Modèle"
    assert (observed.get_ydata() - model.get_ydata())[[1, 12]] == pytest.approx([1.8, 0], abs=0.06)
    assert draw_scores(scores.model_copy(update={"by_hour": []}), Locale()) is None


def test_the_command_answers_in_words_and_draws(days, tmp_path):
    (tmp_path / "a.csv").write_text(table(open_period(days).hours))
    options = ("--stations", tmp_path / "a.csv", "--date", "2010-07-06", "--plot", tmp_path / "scores.png")
    text = casper_ok("verify", days[0].parent, *options).stdout
    assert "% better" in text and "96 readings at 4 stations" in text and "city less country, night" in text
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "mae"),
    [
        ("climate-id-clock/plain_id_utc", 1.04),
        ("time-utc-message/iem", 1.04),
        ("time-utc-message/pdt_head", 1.04),
        ("time-utc-message/utc8_head", 1.04),
        ("weathercan-na/kamloops_write_csv", 3.18),
        ("weathercan-na/kamloops_readr_blank", None),
    ],
)
def test_real_readings_are_put_on_the_right_clock_or_warned_of(reference, name, mae):
    path = reference / "faults" / f"stations-{name}.csv"
    # These days have made ground, 325 m below the real Kamloops.
    read_long(path.read_text().replace(",elev,", ",unused,"), path, observations := Observations())
    scores = score(open_period([path.parent]), observations)
    assert scores.mean.n == 24 and [finding.kind for finding in scores.quality] == ([] if mae else ["clock"])
    assert mae is None or round(scores.mean.mae, 2) == mae


def test_ecccs_own_file_raises_no_warning(reference):
    period = open_period([reference / "faults" / "stations-climate-id-clock"])
    scores = score_against(period, [reference / "stations"])
    assert scores.mean.mae == pytest.approx(1.04, abs=0.0065 * 4.3) and not scores.quality
