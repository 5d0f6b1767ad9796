import json
from dataclasses import replace
from datetime import date, datetime, timedelta

import pytest

from casper.errors import BadInput
from casper.store.locate import open_store
from casper.store.promotion import promote
from casper_flows.pending import Note, awaiting_better, basis_of, due, settle, window
from casper_flows.settings import RunSettings
from tests.support.made import made_domain
from tests.support.stored import DAY, named_bundle

SETTINGS = RunSettings("town", "narr", "out", None, "auto", "flag", None)
NOW = datetime(2010, 9, 1, 12)


def test_the_window_ends_on_the_last_day_that_has_its_closing_hour():
    assert window(datetime(2010, 7, 31, 21), NOW.date(), 2, 2) == [date(2010, 7, 29), date(2010, 7, 30)]
    assert window(datetime(2010, 8, 1), NOW.date(), 1, 2) == [date(2010, 7, 31)]


def test_a_forecast_is_followed_only_so_far_ahead():
    assert window(NOW + timedelta(days=16), NOW.date(), 3, 2) == [date(2010, 9, day) for day in (1, 2, 3)]


def test_a_day_is_looked_at_again_for_each_cycle_but_not_for_distant_reanalysis():
    def basis(day, newest):
        return basis_of(SETTINGS, made_domain(), False, day, newest, NOW)

    assert basis(DAY, datetime(2010, 7, 6)) != basis(DAY, datetime(2010, 8, 1)) == basis(DAY, datetime(2010, 8, 20))
    assert basis(NOW.date(), NOW + timedelta(days=16)) != basis(NOW.date(), NOW + timedelta(days=16, hours=6))


def test_a_day_is_due_until_its_note_matches_the_store(tmp_path):
    store = open_store(tmp_path)
    settle(store, "town", DAY, Note(basis="a"))
    assert due(store, "town", DAY, "a") is None
    assert due(store, "town", DAY, "b")
    settle(store, "town", DAY, Note(basis="a", run_id="of a day that has since been deleted"))
    assert due(store, "town", DAY, "a")
    (tmp_path / "_watch" / "town" / f"{DAY}.json").write_text("{")
    assert due(store, "town", DAY, "a").note is None


@pytest.mark.parametrize(("basis", "waiting"), [("a preliminary", [DAY]), ("a", [])])
def test_a_note_of_version_1_still_tells_that_its_day_was_preliminary(tmp_path, basis, waiting):
    (folder := tmp_path / "_watch" / "town").mkdir(parents=True)
    (folder / f"{DAY}.json").write_text(json.dumps({"format_version": 1, "basis": basis}))
    assert awaiting_better(open_store(tmp_path), "town", NOW.date()) == waiting


def test_the_basis_changes_with_an_option_but_not_with_the_device():
    def basis(**options):
        return basis_of(replace(SETTINGS, **options), made_domain(), False, DAY, NOW, NOW)

    assert basis(surface_only=True) != basis() == basis(device="cpu")
    assert basis(radiation=True) != basis()


def test_a_new_name_takes_the_grid_of_its_promoted_model(tmp_path, forcing, monkeypatch):
    monkeypatch.setenv("CASPER_CACHE_DIR", str(tmp_path / "cache"))
    settings = replace(SETTINGS, domain="my-city", source=str(forcing), out=str(tmp_path / "store"))
    with pytest.raises(BadInput, match="'my-city' is neither"):
        settings.job()
    promote(open_store(settings.out), "my-city", bundle := named_bundle(tmp_path, "mine"))
    job = settings.job()
    assert (job.domain.name, job.domain.grid, job.model.info.name) == ("my-city", bundle.domain().grid, "mine")
