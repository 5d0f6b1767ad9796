import pytest

from casper.sources.locate import open_source


@pytest.fixture
def source_of(tmp_path):
    """A folder with one file for each message or run of messages, named in their order."""

    def write(*contents):
        for number, content in enumerate(contents):
            (tmp_path / f"{number}.grib").write_bytes(content)
        return open_source(tmp_path)

    return write
