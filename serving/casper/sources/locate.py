"""Opening the source that a user names or hands over."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from casper.errors import BadInput
from casper.files import config
from casper.sources.local import open_local
from casper.sources.narr.source import PslSource
from casper.sources.source import Source
from casper.web.servers import is_url, shown

if TYPE_CHECKING:
    import xarray as xr

SourceLike: TypeAlias = "str | Path | xr.Dataset"


def open_source(name: SourceLike, fail_fast: bool = False) -> Source:
    """Open a service, a URL, a path or a Dataset, making no request yet. `fail_fast` shortens a server's retries."""
    if not isinstance(name, str | PathLike):
        from casper.sources.cf.dataset import open_dataset

        return open_dataset(name)
    if isinstance(name, str) and (name.lower() in ("narr", "gfs", "era5") or "://" in name):
        return _open_remote(name, fail_fast)
    path = Path(name)
    if not path.exists():
        raise BadInput(f"The source {str(name)!r} is not narr, gfs, era5, a URL, or a file or folder that exists.")
    return open_local(path)


def source_name(name: str | Path) -> str:
    """Name a source for a message, a log or an artifact, without a URL's secrets."""
    return shown(name) if "://" in str(name) else str(name)


def _open_remote(name: str, fail_fast: bool) -> Source:
    from casper.sources.settings import Settings

    settings = config.section("sources", Settings)
    if fail_fast:
        short = {"attempts": min(settings.attempts, 2), "timeout_seconds": min(settings.timeout_seconds, 15)}
        settings = settings.model_copy(update=short)
    if name.lower() == "gfs":
        from casper.sources.gfs.source import GfsSource

        return GfsSource(settings)
    if name.lower() == "era5" or (is_url(name) and re.search(r"(?i)\.zarr[^/]*/*$", shown(name))):
        from casper.sources.era5.source import ArcoSource

        return ArcoSource(settings.era5_url if name.lower() == "era5" else name, settings)
    from casper.sources.narr.server import Layout, PslServer, layouts_under

    if name.lower() == "narr":
        layouts = [Layout(settings.narr_file_url, settings.narr_subset_url)]
        return PslSource(PslServer(shown(settings.narr_file_url.partition("/{path}")[0]), layouts, settings))
    if not is_url(name):
        raise BadInput(f"The source {shown(name)} is not a well-formed http or https URL.")
    return PslSource(PslServer(shown(name), layouts_under(name), settings))
