"""Six stations in a row over three days, at UTC-4."""

from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from casper.days.period import open_period
from casper.files.tables.reader import FrameTable
from casper.report.language import Locale
from casper.report.page import render
from casper.verification import summary
from casper.verification.scores import score_against
from tests.support.made import made_domain
from tests.support.published import made_days, set_field

DOMAIN = replace(made_domain(), orog=np.full_like(made_domain().orog, 10))
ROW, COLUMNS = 11, range(8, 14)
OBSERVED_K, MODEL_K = [0, 0.5, 1, 1.5, 2.5, 3], [0.4, 0, 1.2, 0.8, 2.8, 2.4]


def weather(utc):
    """Lows of 18.1 °C at 04:00 local time, and highs of 30.1."""
    return 24.1 + 6 * np.cos((utc.hour - 20) * np.pi / 12)


@pytest.fixture(scope="module")
def period(tmp_path_factory):
    paths, pattern = made_days(tmp_path_factory.mktemp("days"), 3, domain=DOMAIN), np.zeros(DOMAIN.orog.shape)
    pattern[ROW, COLUMNS] = MODEL_K
    set_field(paths, "source_tas", weather)
    set_field(paths, "tas", lambda utc: weather(utc) + pattern)
    for path in paths:
        with netCDF4.Dataset(path, "r+") as file:
            file["source_orog"][:] = 10
    return open_period(paths)


@pytest.fixture
def readings(period):
    rows = [
        (f"S{index}", *DOMAIN.grid.position(ROW, column), hour, weather(hour) + OBSERVED_K[index])
        for index, column in enumerate(COLUMNS)
        for hour in period.hours
    ]
    return pd.DataFrame(rows, columns=["name", "lat", "lon", "time", "temperature"])


def scored(period, readings):
    return score_against(period, [FrameTable(readings, "stations")])


def figures(count):
    return count.n, count.observed, count.model, count.baseline


def test_stations_are_ranked_and_a_flat_baseline_is_a_tie(period, readings):
    scores = scored(period, readings)
    expected = pytest.approx(spearmanr(OBSERVED_K, MODEL_K).statistic, abs=1e-4)
    for ranking in (scores.night_ranking, scores.high_ranking):
        assert (ranking.n, ranking.model, ranking.baseline) == (6, expected, None)
    assert "tied" in summary.as_text(scores)


def test_a_station_that_missed_the_hot_day_keeps_its_rank(period, readings):
    hot = readings.time.dt.day == 6
    readings.loc[hot, "temperature"] += 3
    ranking = scored(period, readings[~(hot & (readings.name == "S5"))]).night_ranking
    assert ranking.model == pytest.approx(spearmanr(OBSERVED_K, MODEL_K).statistic, abs=1e-4)


def test_four_stations_are_not_ranked(period, readings):
    scores = scored(period, readings[readings.name < "S4"])
    assert scores.night_ranking is scores.high_ranking is None


def test_warm_nights_and_hot_hours_are_counted(period, readings):
    scores, daily = scored(period, readings), np.array([weather(hour) for hour in period.hours])[:, None]
    assert figures(scores.warm_nights) == (18, 6, 6, 0)
    assert figures(scores.hot_hours) == (432, *((daily + k >= 30).sum() for k in (OBSERVED_K, MODEL_K, [0] * 6)))
    assert [station.warm_nights.observed for station in scores.stations] == [0, 0, 0, 0, 3, 3]


def test_the_thresholds_are_the_configured_ones(period, readings, monkeypatch):
    monkeypatch.setenv("CASPER_HEAT_TROPICAL_NIGHT_C", "18.7")
    monkeypatch.setenv("CASPER_HEAT_HOT_HOUR_C", "40")
    scores = scored(period, readings)
    assert (figures(scores.warm_nights), scores.hot_hours.observed) == ((18, 12, 12, 0), 0)


@pytest.mark.parametrize(("local_hours", "nights"), [([19, 20, 7, 8], 18), ([20, 21, 7], 0)])
def test_a_night_needs_ten_of_its_hours_from_20_to_08(period, readings, local_hours, nights):
    scores = scored(period, readings[~((readings.time.dt.hour - 4) % 24).isin(local_hours)])
    assert getattr(scores.warm_nights, "n", 0) == nights


def test_model_and_baseline_are_brought_to_the_stations_height(period, readings):
    low, high = (scored(period, readings.assign(elevation=height_m)) for height_m in (10, 90))
    shifts = high.mean.bias - low.mean.bias, high.baseline.bias - low.baseline.bias
    assert shifts == pytest.approx((-0.52, -0.52), abs=1e-3)


@pytest.mark.parametrize(
    ("locale", "phrases"),
    [
        (Locale("en", "f"), ["above 68 °F, out of 18", "6 measured, and 6 on the maps", "score 0.83", "tied"]),
        (Locale("fr", "c"), ["de 20 °C, sur 18", "6 selon les mesures", "cartes : 0,83", "à égalité"]),
    ],
)
def test_the_report_gives_the_counts_and_the_ranking(period, readings, locale, phrases):
    text = " ".join(render(period, scored(period, readings), locale=locale).decode().split())
    assert [phrase for phrase in phrases if phrase not in text] == []
