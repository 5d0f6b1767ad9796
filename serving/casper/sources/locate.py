"""From what the user wrote after `--source` to a source."""

import os
from pathlib import Path

from casper.errors import BadInput
from casper.files import config
from casper.sources.narr.folder import PslFolder, is_psl_file
from casper.sources.narr.source import PslSource
from casper.sources.source import Source
from casper.web.address import is_url, shown

MAX_FILES = 200_000


def open_source(name: str | Path, patient: bool = True) -> Source:
    """No request is made until the source is asked for something. One that is not `patient` gives up quickly."""
    if isinstance(name, str) and (name.lower() in ("narr", "gfs") or "://" in name):
        return _open_remote(name, patient)
    path = Path(name)
    if not path.exists():
        raise BadInput(f"The source {str(name)!r} is not narr, gfs, a URL, or a file or folder that exists.")
    files = _files_under(path) if path.is_dir() else [path]
    if psl := [file for file in files if is_psl_file(file)]:
        return PslSource(PslFolder(path, psl))
    from casper.sources.grib.source import GribFiles, is_grib_file

    if grib := [file for file in files if is_grib_file(file)]:
        return GribFiles(path, grib)
    raise BadInput(f"{path}: holds neither PSL's NARR files (such as air.2m.2010.nc) nor GRIB files.")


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
    from casper.sources.narr.server import Layout, PslServer, layouts_under

    if name.lower() == "narr":
        layouts = [Layout(settings.narr_file_url, settings.narr_subset_url)]
        return PslSource(PslServer(shown(settings.narr_file_url.partition("/{path}")[0]), layouts, settings))
    if not is_url(name):
        raise BadInput(f"The source {shown(name)} is not a well-formed http or https URL.")
    return PslSource(PslServer(shown(name), layouts_under(name), settings))


def _files_under(folder: Path) -> list[Path]:
    """Hidden entries, such as the ._ files that macOS leaves, are passed over, as is a folder met twice by links."""
    files: list[Path] = []
    visited: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        if len(files) > MAX_FILES:
            raise BadInput(f"{folder}: holds more than {MAX_FILES:,} files. Point --source at the forcing itself.")
    return files
