from pathlib import Path

import pytest

from casper.store.locate import open_store
from tests.support.s3 import relay, s3  # noqa: F401
from tests.support.stored import serve


@pytest.fixture(params=["folder", "s3"])
def address(request, tmp_path):
    return request.getfixturevalue("s3") if request.param == "s3" else str(tmp_path / "store")


@pytest.fixture
def store(address):
    return open_store(address)


@pytest.fixture(scope="session")
def runs(tmp_path_factory, town, forcing):
    """The files of eight runs of one day."""
    return [Path(serve(town, forcing, tmp_path_factory.mktemp("run")).url) for _ in range(8)]
