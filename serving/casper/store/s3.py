"""A store in an S3 bucket, on AWS or any endpoint that honours conditional writes."""

import io
import re
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, cast

from botocore import exceptions as faults
from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_random_exponential

from casper.errors import BadInput, CasperError
from casper.files.ranges import RangeReader
from casper.store.s3_client import connect, status_of, translated
from casper.store.store import Conflict, is_plain, plain

# One request carries the whole object, so a writer that dies leaves no parts behind.
MAX_OBJECT_BYTES = 5 * 2**30
_WRITE_ID = "casper-write"
_CONTENT_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".json": "application/json",
    ".nc": "application/netcdf",
    ".png": "image/png",
}
_CUT_SHORT = (faults.ResponseStreamingError, faults.IncompleteReadError, faults.ReadTimeoutError)


class S3Store:
    def __init__(self, address: str) -> None:
        """`address` is `s3://BUCKET` or `s3://BUCKET/PREFIX`."""
        self._bucket, _, prefix = address[len("s3://") :].rstrip("/").partition("/")
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]{1,254}", self._bucket) or (prefix and not is_plain(prefix)):
            # The address is not quoted, since a wrong one may hold a password.
            raise BadInput("An S3 address is s3://BUCKET/PREFIX, with no credentials and no empty or dotted part.")
        self._prefix = prefix and f"{prefix}/"
        self._client, self._signed = connect(self.url(""))
        self._has_listed = False

    def url(self, key: str) -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}"

    def keys(self, prefix: str) -> list[str]:
        keys = (entry["Key"] for page in self._pages(prefix) for entry in page.get("Contents", []))
        return sorted(filter(is_plain, (key.removeprefix(self._prefix) for key in keys)))

    def folders(self, prefix: str) -> list[str]:
        found = (
            entry["Prefix"] for page in self._pages(prefix, Delimiter="/") for entry in page.get("CommonPrefixes", [])
        )
        return sorted(filter(is_plain, (key.removeprefix(self._prefix + prefix)[:-1] for key in found)))

    def version(self, key: str) -> str | None:
        return str(head["ETag"]) if (head := self._head(key)) else None

    def open(self, key: str) -> AbstractContextManager[IO[bytes]]:
        if (head := self._head(key)) is None:
            raise BadInput(f"{self.url(key)}: no such object.")
        return cast(IO[bytes], RangeReader(head["ContentLength"], partial(self._read, key, head["ETag"])))

    def put(self, key: str, content: Path | bytes, replacing: str | None) -> str:
        if isinstance(content, Path) and content.stat().st_size > MAX_OBJECT_BYTES:
            raise BadInput(f"{self.url(key)}: is past the limit of {MAX_OBJECT_BYTES >> 30} GiB for one object.")
        write_id = uuid.uuid4().hex
        request = self._place(key) | ({"IfMatch": replacing} if replacing else {"IfNoneMatch": "*"})
        request["ContentType"] = _CONTENT_TYPES.get(Path(key).suffix, "application/octet-stream")
        try:
            with content.open("rb") if isinstance(content, Path) else io.BytesIO(content) as body, self._asking(key):
                return str(self._client.put_object(Body=body, Metadata={_WRITE_ID: write_id}, **request)["ETag"])
        except Conflict:
            # When a reply is lost, the repeated request conflicts with our own write.
            head = self._head(key)
            if head and write_id in head["Metadata"].values():
                return str(head["ETag"])
            raise

    def link(self, key: str, seconds: int) -> str:
        """An address from which anyone can fetch the object for a while."""
        with self._asking(key):
            return str(self._signer.generate_presigned_url("get_object", self._place(key), seconds))

    @cached_property
    def _signer(self) -> Any:
        """A client of the bucket's own region. A request finds that by being redirected, and a link cannot."""
        try:
            reply = self._client.head_bucket(Bucket=self._bucket)
        except faults.ClientError as error:
            if status_of(error) >= 500:
                raise
            reply = error.response  # S3 names the region even as it refuses.
        return connect(self.url(""), reply["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region"))[0]

    def _place(self, key: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + plain(key)}

    def _asking(self, key: str) -> AbstractContextManager[None]:
        return translated(self.url(key), self._signed)

    def _pages(self, prefix: str, **options: Any) -> Iterator[dict[str, Any]]:
        with self._asking(prefix):
            paginator = self._client.get_paginator("list_objects_v2")
            yield from paginator.paginate(Bucket=self._bucket, Prefix=self._prefix + prefix, **options)

    def _head(self, key: str) -> dict[str, Any] | None:
        with self._asking(key):
            try:
                return dict(self._client.head_object(**self._place(key)))
            except faults.ClientError as error:
                if status_of(error) in (403, 404) and not self._has_listed:
                    # The reply has no body. A listing names the cause, if it is the bucket or the credentials.
                    next(self._pages("", MaxKeys=1))
                    self._has_listed = True
                if status_of(error) == 404:
                    return None
                raise

    def _read(self, key: str, version: str, start: int, stop: int) -> bytes:
        with self._asking(key):
            data = self._get(IfMatch=version, Range=f"bytes={start}-{stop - 1}", **self._place(key))
        if len(data) != stop - start:
            raise CasperError(f"{self.url(key)}: the S3 endpoint does not honour byte ranges.")
        return data

    # boto3 repeats a failed request, but not a body that breaks off.
    @retry(
        retry=retry_if_exception_type(_CUT_SHORT),
        stop=stop_after_attempt(3),
        wait=wait_random_exponential(0.5),
        reraise=True,
    )
    def _get(self, **request: str) -> bytes:
        return bytes(self._client.get_object(**request)["Body"].read())
