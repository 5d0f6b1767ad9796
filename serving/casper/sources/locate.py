"""From what the user wrote after `--source` to a source."""

import re
from pathlib import Path

from casper.errors import BadInput
from casper.files import config
from casper.sources.local import open_local
from casper.sources.narr.source import PslSource
from casper.sources.source import Source
from casper.web.servers import is_url, shown


def open_source(name: str | Path, patient: bool = True) -> Source:
    """No request is made until the source is asked for something. One that is not `patient` gives up quickly."""
    if isinstance(name, str) and (name.lower() in ("narr", "gfs", "era5") or "://" in name):
        return _open_remote(name, patient)
    path = Path(name)
    if not path.exists():
        raise BadInput(f"The source {str(name)!r} is not narr, gfs, era5, a URL, or a file or folder that exists.")
    return open_local(path)


def source_name(name: str | Path) -> str:
    """Fit for a message, a log or an artifact."""
    return shown(name) if "://" in str(name) else str(name)


def _open_remote(name: str, patient: bool) -> Source:
    from casper.sources.settings import Settings

    settings = config.section("sources", Settings)
    if not patient:
        hurried = {"attempts": min(settings.attempts, 2), "timeout_seconds": min(settings.timeout_seconds, 15)}
        settings = settings.model_copy(update=hurried)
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
