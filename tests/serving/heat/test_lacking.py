"""Days whose forcing had no humidity or wind, alone and among days that have them."""

import csv
import json
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.extract import extract
from casper.exports.heat_file import write_heat
from casper.heat.rules import Rule
from casper.heat.spells import excess_over, rule_met
from casper.report.page import render
from casper.run.day import run_day
from casper.run.job import open_job
from casper.store.download import download_days
from casper.store.folder import FolderStore
from casper.verification.scores import score_against
from tests.support.in_process import casper_ok
from tests.support.made import START
from tests.support.pages import text_of
from tests.support.published import FORMER_DEFAULT, configure


class TemperatureAlone:
    def __init__(self, source):
        self._source = source

    def __getattr__(self, name):
        return getattr(self._source, name)

    def read(self, *arguments, **options):
        window = self._source.read(*arguments, **options)
        return replace(window, fields={"tas": window.fields["tas"]}, levels_pa=np.empty(0))


@pytest.fixture(scope="module")
def days(tmp_path_factory, town, forcing):
    """The first lacks humidity and wind."""
    job = open_job(model="starter", domain=town, source=forcing, out=tmp_path_factory.mktemp("out"), surface_only=True)
    bare = run_day(replace(job, source=TemperatureAlone(job.source)), START.date())
    return [Path(bare.url), Path(run_day(job, START.date() + timedelta(1)).url)]


@pytest.fixture(autouse=True)
def rules_of_humidex(monkeypatch, tmp_path):
    configure(monkeypatch, tmp_path, FORMER_DEFAULT)


@pytest.fixture
def table(tmp_path):
    (tmp_path / "s.csv").write_text("name,lat,lon,time,temperature\nHall,45.5,-73.6,2010-07-05T18:00Z,30\n")
    return tmp_path / "s.csv"


@pytest.mark.parametrize(
    ("limits", "tas", "humidex", "met"),
    [
        ({"humidex": 40}, [20, 25], [np.nan, np.nan], np.nan),
        ({"humidex": 40}, [20, 25], [np.nan, 30], np.nan),
        ({"humidex": 40}, [20, 35], [np.nan, 41], 1),
        ({"humidex": 40, "high_c": 30}, [20, 35], [np.nan, np.nan], np.nan),
        ({"humidex": 40, "high_c": 30}, [20, 35], [np.nan, 38], 0),
        ({"high_c": 30}, [20, 35], [np.nan, np.nan], 1),
    ],
)
def test_a_rule_is_undetermined_where_the_missing_humidex_could_decide_it(limits, tas, humidex, met):
    rule, fields = Rule(name="rule", **limits), np.array([tas, humidex], "f4")[..., None, None]
    np.testing.assert_equal(
        rule_met(rule, [excess_over(rule, dict(zip(("tas", "humidex"), fields, strict=True)), complete=True)]).item(),
        met,
    )


def test_heat_leaves_out_humidex_and_says_which_rule_needs_it(days, tmp_path):
    result = casper_ok("heat", days[0], "--out", tmp_path / "heat.nc")
    assert "needs humidex" in result.stdout
    assert "General default, humidex" in result.stderr
    heat = xr.load_dataset(tmp_path / "heat.nc")
    assert heat.left_out.startswith("humidex_max humidex_hours dew_point_max") and "humidex_max" not in heat
    assert heat.rule_met[:, 1].isnull().all() and heat.tasmax.notnull().all()


def test_a_local_day_has_indices_of_humidex_only_if_all_its_hours_do(days, tmp_path):
    summaries = write_heat(open_period(days), tmp_path / "heat.nc")
    assert [(day.humidex is None, day.needs_humidex) for day in summaries] == [(True, True)] * 2 + [(False, False)]
    hours = xr.load_dataset(tmp_path / "heat.nc", decode_timedelta=False).humidex_hours
    assert hours.isnull().mean(["y", "x"]).values.tolist() == [1, 1, 0]


def test_extract_leaves_blank_what_some_days_lack_and_refuses_what_all_do(days, table, tmp_path, caplog):
    def rows(paths, **options):
        extract(open_period(paths), tmp_path / "out.csv", points=table, **options)
        return list(csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines()))

    assert [bool(row["humidex"]) for row in rows(days)] == [False] * 24 + [True] * 24
    assert "no humidex for 2010-07-05" in caplog.text and caplog.text.count("There is no") == 1
    assert {"tas_c", "humidex"} & rows(days[:1])[0].keys() == {"tas_c"}
    assert {"tasmax_c", "humidex_max"} & rows(days[:1], daily=True)[0].keys() == {"tasmax_c"}
    for name in ("uas", "humidex_hours"):
        with pytest.raises(BadInput, match="its forcing could not give it"):
            rows(days[:1], variables=name)


@pytest.mark.parametrize("count", [1, 2])
def test_the_report_says_that_the_criteria_need_humidex(days, table, count):
    period = open_period(days[:count])
    scores = score_against(period, [table])
    text, _, data = render(period, scores).decode().partition('<script id="data" type="application/json">')
    assert scores.mean.n == 1
    assert "Heat criteria undetermined: there is no humidex" in text
    assert "Undetermined: no humidex" in text and ">nan" not in text and " nan" not in text
    layers = json.loads(data.partition("</script>")[0], parse_constant=pytest.fail)["layers"]
    assert ("humidex" in layers) == ("humidex_max" in layers) == (count == 2)


def test_days_with_different_comments_give_each_sentence_once(days, tmp_path):
    comments = [record.comment for record in open_period(days).records]
    assert comments[0] != comments[1]
    printed = casper_ok("heat", *days, "--out", tmp_path / "heat.nc").stdout
    for text in (printed, xr.load_dataset(tmp_path / "heat.nc").comment, text_of(render(open_period(days)))):
        assert {text.count(sentence) for comment in comments for sentence in comment.split(". ")} == {1}


def test_download_takes_what_each_day_has(days, tmp_path, caplog):
    store, both = FolderStore(days[0].parents[2]), [("town", START.date() + timedelta(step)) for step in range(2)]
    parts = [xr.load_dataset(day.path) for day in download_days(store, both, tmp_path, ["tas", "humidex"])]
    assert [("tas" in part, "humidex" in part) for part in parts] == [(True, False), (True, True)]
    assert b"Highest humidex" in render(open_period(tmp_path.rglob("*.nc")))
    assert [day.date.day for day in download_days(store, both, tmp_path, ["humidex"])] == [6]
    assert "Passed over" in caplog.text
    with pytest.raises(BadInput, match="has no ta; it was made with --surface-only"):
        list(download_days(store, both, tmp_path, ["ta"]))
