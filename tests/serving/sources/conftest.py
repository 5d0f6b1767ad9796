import shutil

import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    """An empty cache for each test, and no pause between attempts."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("CASPER_CACHE_DIR", str(folder))
    monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "0")
    return folder


@pytest.fixture
def files(forcing, tmp_path):
    """A copy of the synthetic forcing, to change."""
    return shutil.copytree(forcing, tmp_path / "files")
