"""From what the user wrote after `--source` to a source."""

import os
from pathlib import Path

from casper.errors import BadInput
from casper.sources.psl import PslFolder, is_psl_file
from casper.sources.source import Source

MAX_FILES = 200_000


def open_source(name: str | Path) -> Source:
    path = Path(name)
    if not path.exists():
        raise BadInput(f"The source {str(name)!r} is not narr, gfs, a URL, or a file or folder that exists.")
    files = _files_under(path) if path.is_dir() else [path]
    if psl := [file for file in files if is_psl_file(file)]:
        return PslFolder(path, psl)
    from casper.sources.grib import GribFiles, is_grib_file

    if grib := [file for file in files if is_grib_file(file)]:
        return GribFiles(path, grib)
    raise BadInput(f"{path}: holds neither PSL's NARR files (such as air.2m.2010.nc) nor GRIB files.")


def _files_under(folder: Path) -> list[Path]:
    """Hidden entries, such as the ._ files that macOS leaves, are passed over."""
    files: list[Path] = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        if len(files) > MAX_FILES:
            raise BadInput(f"{folder}: holds more than {MAX_FILES:,} files. Point --source at the forcing itself.")
    return files
