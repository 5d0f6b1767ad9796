import logging
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from casper.geo.locate import open_domain
from casper.models.bundle import STARTER, open_bundle
from casper.run.choice import choose, find_domain
from casper.store.listing import domain_name
from casper.store.locate import open_store
from casper.store.promotion import promote
from tests.support.made import made_domain

(TOWNS_MODEL,) = (Path(__file__).parents[2] / "compatibility/v1/store/_models/bundles").iterdir()


@pytest.mark.parametrize("text", ["Montreal", "Montréal", "montreal, CA"])
def test_a_built_in_domain_comes_before_the_city(text):
    assert (find_domain(text).grid, domain_name(text)) == (open_domain("montreal").grid, "montreal")


def test_a_file_comes_before_the_city_and_a_folder_does_not(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copyfile(town, "Paris")
    Path("48.85,2.35").mkdir()
    assert (find_domain("Paris").name, domain_name("Paris")) == ("town", "town")
    assert domain_name("48.85,2.35") == "48.85n-2.35e"


def test_a_promoted_models_own_domain_comes_before_the_city(tmp_path):
    promote(store := open_store(tmp_path), "london-ca", bundle := open_bundle(TOWNS_MODEL))
    choice = choose(None, "London, CA", store)
    assert (choice.domain.name, choice.domain.grid) == ("london-ca", bundle.domain().grid)
    assert choice.bundle.sha256 == bundle.sha256


def test_a_model_that_is_run_on_another_city_says_how_to_ask_for_its_own(caplog, tmp_path):
    starter = shutil.copytree(STARTER, tmp_path / "copy")
    with caplog.at_level(logging.WARNING, "casper"):
        for model, domain in ((TOWNS_MODEL, "town"), (TOWNS_MODEL, "montreal"), (starter, made_domain(lat=10))):
            choose(model, domain)
        assert not caplog.text
        choose(TOWNS_MODEL, "calgary")
    assert "made for town, and is run on calgary. For its own place, give --domain town." in caplog.text


def test_a_built_in_domain_does_not_pay_for_the_gazetteer_or_the_maps(cache):
    program = "import sys, casper.run.choice as c; c.choose('starter', 'toronto'); sys.exit('rasterio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
    assert not list(cache.iterdir())
