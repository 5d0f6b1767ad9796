import io
import math

import numpy as np
import pytest

from casper.errors import CasperError
from casper.web.client import Client
from casper.web.remote_file import END, Changed, RemoteFile
from casper.web.servers import RetryPolicy
from tests.support.http_source import HttpSource

CONTENT = np.random.default_rng(0).bytes(300_000)


@pytest.fixture
def server(tmp_path):
    (tmp_path / "file").write_bytes(CONTENT)
    with HttpSource(tmp_path) as server:
        server.file = RemoteFile.probe(Client(RetryPolicy(attempts=2, backoff_seconds=0)), f"{server.files_url}/file")
        server.reset()
        yield server


def copied(server, *spans):
    server.file.copy(spans, out := io.BytesIO())
    return out.getvalue()


def test_a_download_resumes_at_each_cut_and_no_byte_moves_twice(server):
    server.fail("cut", times=4)
    assert copied(server, (0, END)) == CONTENT
    assert server.ranges_asked[1:] == [f"bytes={start}-" for start in (150_000, 225_000, 262_500, 281_250)]
    assert server.bytes_sent == len(CONTENT)


@pytest.mark.parametrize(("ranges", "requests"), [(True, 3), (False, 1)])
def test_spans_come_right_whether_or_not_range_is_honoured(server, ranges, requests):
    server.ranges = ranges
    spans = (5, 70_000), (70_001, 70_002), (299_000, END)
    assert copied(server, *spans) == b"".join(CONTENT[start:stop] for start, stop in spans)
    assert len(server.requests) == requests


def test_with_no_range_a_cut_starts_again_without_repeating_bytes(server):
    server.ranges = False
    server.fail("cut")
    assert copied(server, (0, END)) == CONTENT


def test_cuts_that_bring_nothing_new_end_the_download(server):
    server.ranges = False
    server.fail("cut", times=math.inf)
    with pytest.raises(CasperError, match=r"broke off.*Gave up after 2 attempts"):
        copied(server, (0, END))


def test_bytes_of_two_versions_are_never_joined(server):
    (server.folder / "file").write_bytes(CONTENT[::-1] + b"more")
    with pytest.raises(Changed):
        copied(server, (100, 200))


def test_a_span_past_the_end_is_an_error(server):
    with pytest.raises(CasperError, match="416"):
        copied(server, (299_990, 300_010))
