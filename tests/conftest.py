"""Fixtures for the whole suite. Everything stays on loopback, with telemetry off."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

OUTSIDE = dict(os.environ)
"""The environment before it was confined, for the slow test that installs packages."""
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    DO_NOT_TRACK="1",
    ORT_DISABLE_TELEMETRY="1",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
)
for name in [name for name in os.environ if name.startswith("CASPER_")]:
    del os.environ[name]
# Nothing listens on port 9. The proxy catches any address that no setting names, in child processes too.
NOWHERE = "http://127.0.0.1:9"
os.environ.update(
    CASPER_ECCC_URL=NOWHERE,
    CASPER_GHCNH_URL=NOWHERE,
    CASPER_MAPS_COVER_URL=NOWHERE + "/cover",
    CASPER_MAPS_TERRAIN_URL=NOWHERE + "/terrain",
    CASPER_SOURCES_ERA5_URL=NOWHERE + "/era5",
    CASPER_SOURCES_GFS_URL=NOWHERE + "/{cycle:%Y%m%d%H}/{lead}",
    CASPER_SOURCES_NARR_FILE_URL=NOWHERE + "/{path}",
    CASPER_SOURCES_NARR_SUBSET_URL=NOWHERE + "/{path}",
)
for name in ("http_proxy", "https_proxy", "all_proxy"):
    os.environ[name] = os.environ[name.upper()] = NOWHERE
os.environ["no_proxy"] = os.environ["NO_PROXY"] = "127.0.0.1,localhost,::1"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["CASPER_CACHE_DIR"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def cache(tmp_path_factory, monkeypatch):
    """An empty cache of its own, and no pause between attempts."""
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("CASPER_CACHE_DIR", str(folder))
    monkeypatch.setenv("CASPER_SOURCES_BACKOFF_SECONDS", "0")
    return folder


@pytest.fixture
def package_index(monkeypatch):
    """Lets pip reach its index."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.setenv(name, OUTSIDE.get(name, ""))


@pytest.fixture(scope="session")
def reference():
    """The reference data, which is not part of the repository."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data (../shared/data) is absent")
    return folder


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The file of a small synthetic domain named `town`."""
    from casper.geo.domain import save_domain
    from tests.support.made import made_domain

    path = tmp_path_factory.mktemp("town") / "town.nc"
    save_domain(made_domain(), path)
    return path


@pytest.fixture(scope="session")
def forcing(tmp_path_factory):
    """Synthetic PSL files that cover `town` on 2010-07-05 and 2010-07-06. Copy them before changing them."""
    from tests.support.made import made_forcing

    return made_forcing(tmp_path_factory.mktemp("forcing"), days=2)


def pytest_collection_finish():
    """The libraries' objects live to the end, and searching them for garbage takes a tenth of the run."""
    gc.freeze()
