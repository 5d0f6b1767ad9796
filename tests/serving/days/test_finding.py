"""Days from a folder or from S3, by date."""

import json
import shutil
from datetime import date
from functools import cache

import numpy as np
import pytest

from casper.commands.extract import extract
from casper.commands.heat import heat
from casper.commands.inspect import inspect
from casper.days.finding import find_period, stored_period
from casper.days.period import open_period
from casper.errors import BadInput
from casper.store.days import publish
from casper.store.download import download_days
from casper.store.folder import FolderStore
from casper.store.locate import open_store
from casper.variables import ON_LEVELS
from tests.support.made import made_domain
from tests.support.published import made_days
from tests.support.s3 import new_address, relay, s3  # noqa: F401

FIFTH, SIXTH, SEVENTH = (date(2010, 7, day) for day in (5, 6, 7))


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    return made_days(tmp_path_factory.mktemp("days"), 3, mean_k=299)


@cache
def published(*days):
    store = open_store(address := new_address())
    for path in days:
        publish(store, path, force=False)
    return address


@pytest.fixture
def bucket(days, s3):  # noqa: F811
    """The same for every test, so only to be read."""
    return published(*days)


def found(*arguments):
    with find_period(*arguments) as period:
        return list(period.files)


def test_dates_choose_among_a_folder_or_files_and_other_days_are_not_opened(days, tmp_path, caplog):
    folder = shutil.copytree(days[0].parents[2], tmp_path / "out")
    next(folder.rglob("*0705.nc")).write_text("damaged")
    assert found([folder], "2010-07-06", "2010-07-09") == [SIXTH, SEVENTH]
    assert "nothing from 2010-07-08 to 2010-07-09" in caplog.text
    assert found(days, "2010-07-06") == [SIXTH]


def test_wrong_dates_and_several_domains_are_refused_with_what_is_there(days, tmp_path):
    folder = shutil.copytree(days[0].parents[2], tmp_path / "out")
    made_days(folder, domain=made_domain("village"))
    for arguments, cause in (
        (([folder], "2011-01-01"), "no day for 2011-01-01.*from 2010-07-05 to 2010-07-07"),
        ((days, "2011-01-01"), "no day for 2011-01-01"),
        (([folder], None, "2010-07-06"), "--end needs --date"),
        (([folder], "2010-07-05"), "town, village.*out/town"),
    ):
        with pytest.raises(BadInput, match=cause):
            found(*arguments)


def test_days_from_two_maps_under_one_name_are_warned_of(days, tmp_path, caplog):
    (other,) = made_days(tmp_path, domain=made_domain(hill_m=300))
    found(days[1:])
    assert "different maps" not in caplog.text
    found([other, days[1]])
    assert "different maps" in caplog.text


def test_downloaded_subsets_are_days_unless_the_whole_day_is_beside_them(days, tmp_path):
    store = FolderStore(days[0].parents[2])
    for wanted, variables in (([FIFTH, SIXTH], ["tas", "humidex"]), ([FIFTH], ["hurs"]), ([FIFTH], [])):
        list(download_days(store, [("town", day) for day in wanted], tmp_path, variables))
    period = open_period([tmp_path])
    assert (list(period.files), period.lacking("hurs")) == ([FIFTH, SIXTH], [SIXTH])


@pytest.mark.parametrize("below", ["", "/town", "/town/2010/", "/town/2010/casper_town_20100706.nc"])
def test_s3_gives_the_day_and_only_the_variables_that_were_asked_for(days, bucket, relay, below):  # noqa: F811
    with find_period([bucket + below], "2010-07-06", None, ["tas"]) as period:
        assert period.files[SIXTH].names == {"tas"}
        np.testing.assert_array_equal(period.read("tas", period.hours), open_period(days).read("tas", period.hours))
    assert {path.rpartition("_")[2] for _, path in relay.requests if path.endswith(".nc")} == {"20100706.nc"}


def test_a_flow_fetches_no_levels_of_a_stored_day(tmp_path, s3):  # noqa: F811
    (path,) = made_days(tmp_path, model="starter", surface_only=False)
    publish(store := open_store(s3), path, force=False)
    with stored_period(store, "town", [FIFTH]) as period:
        assert open_period([path]).files[FIFTH].names - period.files[FIFTH].names == set(ON_LEVELS)


def test_the_commands_give_the_same_from_s3_as_from_a_folder(days, bucket, tmp_path, capsys):
    (points := tmp_path / "p.csv").write_text("lat,lon\n45.5,-73.6\n")
    results = []
    for place in (days[0].parents[2], type(tmp_path)(bucket)):
        heat([place], tmp_path / "heat.nc", True, "2010-07-05", "2010-07-06")
        extract([place], tmp_path / "out.csv", points, variables="utci_shade,ts", date="2010-07-07")
        results.append((capsys.readouterr().out, (tmp_path / "out.csv").read_text()))
    assert results[0] == results[1] and results[0][1].count("2010-07-07T") >= 24


def test_inspect_reads_a_day_on_s3_and_errors_name_the_address(bucket, capsys):
    inspect(f"{bucket}/town/2010/casper_town_20100705.nc", as_json=True)
    assert json.loads(capsys.readouterr().out)["date"] == "2010-07-05"
    for address, cause in (
        ("/town/2010/casper_town_20100705.json", "NetCDF"),
        ("/absent.nc", ""),
        ("/absent", "holds nothing"),
        ("", "casper ls"),
    ):
        with pytest.raises(BadInput, match=f"^{bucket}{address}.*{cause}"):
            inspect(bucket + address)
    with (
        pytest.raises(BadInput, match=f"^{bucket}/town.*holds no ts"),
        find_period([bucket], None, None, ["tas"]) as period,
    ):
        period.read("ts", period.hours)
