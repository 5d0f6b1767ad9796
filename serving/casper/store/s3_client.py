"""The connection to S3, and its faults as our errors.

boto3's messages may quote an endpoint's password, a header or a server's reply, so none of them is passed on.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from botocore import UNSIGNED
from botocore import exceptions as faults
from botocore.config import Config
from botocore.session import Session

from casper.errors import BadInput, CasperError
from casper.store.store import Conflict, Denied
from casper.threads import check_stop

_LOST_RACE = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "409", "412")
_REFUSED = (400, 401, 403)


def connect(url: str, region: str | None = None) -> tuple[Any, bool]:
    """A client by the standard chain of settings, and whether it has credentials. Without, it reads public buckets."""
    with translated(url):
        try:
            session = Session()
            session.register_component("data_loader", _api_descriptions())
            # Unlike AWS's other tools, boto3 reads only AWS_DEFAULT_REGION.
            if named := region or os.environ.get("AWS_REGION"):
                session.set_config_variable("region", named)
            signed = session.get_credentials() is not None
            config = Config(
                signature_version="s3v4" if signed else UNSIGNED,
                connect_timeout=10,
                retries={"mode": "standard"} | ({} if "AWS_MAX_ATTEMPTS" in os.environ else {"total_max_attempts": 5}),
            )
            client = session.create_client("s3", config=config)
            if region and client.meta.endpoint_url.endswith(".amazonaws.com"):
                # Or a link would name the global host, which does not serve the newer regions.
                client = session.create_client("s3", config=config.merge(Config(s3={"addressing_style": "virtual"})))
            client.meta.events.register("before-send", lambda **_: check_stop())
            return client, signed
        except ValueError:
            raise BadInput(f"{url}: the S3 endpoint or region is not valid. Check AWS_ENDPOINT_URL.") from None


@cache
def _api_descriptions() -> Any:
    """Load botocore's API descriptions once.

    Reading them is most of the cost of a client, and a flow opens its store at every step.
    """
    return Session().get_component("data_loader")


def status_of(error: Any) -> int:
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


@contextmanager
def translated(url: str, signed: bool = True) -> Iterator[None]:
    try:
        yield
    except faults.ClientError as error:
        raise _refusal(url, error, signed) from None
    except (faults.ConnectionError, faults.HTTPClientError, faults.IncompleteReadError) as error:
        raise CasperError(
            f"{url}: the S3 endpoint cannot be reached ({type(error).__name__}). What is stored is whole; try again."
        ) from None
    except faults.BotoCoreError as error:
        raise CasperError(
            f"{url}: the S3 settings cannot be used ({type(error).__name__}). Check the AWS_* variables and ~/.aws."
        ) from None


def _refusal(url: str, error: Any, signed: bool) -> CasperError:
    status, code = status_of(error), str(error.response.get("Error", {}).get("Code"))
    code = code if re.fullmatch(r"[A-Za-z]{1,40}", code) else str(status)
    if code in _LOST_RACE:
        return Conflict(f"{url}: another writer changed it first.")
    if code == "NoSuchBucket":
        return BadInput(f"{url}: there is no such bucket. Create it first, or check AWS_ENDPOINT_URL.")
    if status in _REFUSED:
        advice = "Check the credentials and the bucket's policy." if signed else "No AWS credentials were found."
        return Denied(f"{url}: S3 refused the request ({code}). {advice}")
    return CasperError(f"{url}: S3 failed ({code}). What is stored is whole; try again.")
