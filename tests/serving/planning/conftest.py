import pytest


@pytest.fixture(autouse=True)
def cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("CASPER_CACHE_DIR", str(folder))
    return folder


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    """The commands write there unless they are told otherwise."""
    monkeypatch.chdir(tmp_path)
