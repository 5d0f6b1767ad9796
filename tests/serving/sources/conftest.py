import shutil

import pytest


@pytest.fixture(autouse=True)
def own_cache(cache):
    """No test of a source finds what another one fetched."""


@pytest.fixture
def files(forcing, tmp_path):
    """A copy of the synthetic forcing, to change."""
    return shutil.copytree(forcing, tmp_path / "files")
