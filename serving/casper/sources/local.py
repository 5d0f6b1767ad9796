"""A file or folder as a source. Files are told apart by content, and one kind of them serves, or ERA5 in two."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from casper.console import log
from casper.errors import BadInput
from casper.files.netcdf import SIGNATURES
from casper.geo.grid import Grid
from casper.sources.formats import is_archive, is_grib
from casper.sources.narr.folder import PslFolder, is_psl_file
from casper.sources.narr.source import PslSource
from casper.sources.source import Source, VariableSet, Window
from casper.sources.sunlight import SunlightRecord

MAX_FILES = 200_000
PSL, GRIB, CF = "PSL", "GRIB", "NetCDF or Zarr"
_ZARR_MARKS = {".zgroup", ".zmetadata", "zarr.json"}
_UNFINISHED = (".part", ".partial", ".crdownload", ".download", ".tmp")
_DOCUMENTS = (".xlsx", ".docx", ".pptx", ".ods", ".odt", ".npz", ".kmz", ".qgz")


def open_local(path: Path) -> Source:
    """Open a file or folder as a source.

    Of several kinds, the first with 2 m temperature serves: PSL's files, GRIB, then other NetCDF and Zarr.
    """
    kinds, faults = _sorted_files(path)
    sources: dict[str, Source] = {}
    if kinds[PSL]:
        sources[PSL] = PslSource(PslFolder(path, kinds[PSL]))
    if _has_temperature(PSL, kinds[PSL], None):
        # The rest of PSL's tree is not other forcing, and a few files show whether there is any.
        kinds[CF] = [file for file in kinds[CF] if not re.search(r"\.\d{4}(\d\d)?\.nc$", file.name)][:20]
    notes = [f"{file.name} is an archive that could not be unpacked, and was passed over" for file in faults]
    grib = None
    if kinds[GRIB]:
        from casper.sources.grib.source import GribFiles

        sources[GRIB] = grib = GribFiles(path, kinds[GRIB])
    if kinds[CF]:
        from casper.sources.cf.catalogue import Catalogue
        from casper.sources.cf.files import cf_file
        from casper.sources.cf.source import CfSource

        catalogue = Catalogue.of(path, map(cf_file, kinds[CF]))
        if catalogue.fields or catalogue.skipped or not sources:
            sources[CF] = CfSource(catalogue)
        if grib and catalogue.fields:
            from casper.sources.mixed import joined

            if both := joined(catalogue, grib.found):
                sources[CF] = both
                del sources[GRIB]
                notes += [f"Passed over: {one.removeprefix(f'{path}/').rstrip('.')}" for one in grib.found.passed_over]
    if not sources:
        raise next(iter(faults.values()), None) or BadInput(
            f"{path}: holds neither PSL's NARR files (such as air.2m.2010.nc) nor GRIB, NetCDF or Zarr forcing."
        )
    kind = next(iter(sources))
    if len(sources) > 1:
        kind = next((kind for kind, source in sources.items() if _has_temperature(kind, kinds[kind], source)), kind)
    notes = notes[:3] + [
        f"{other} files such as {kinds[other][0].name} were passed over, since they are not mixed with {kind} files"
        for other in sources
        if other != kind
    ]
    return Noted(sources[kind], notes) if notes else sources[kind]


@dataclass(frozen=True)
class Noted(Source):
    """Wraps a source, and names the files that were passed over in its windows' notes and in `why_missing`."""

    source: Source
    clauses: Sequence[str]

    def times(self, start: datetime, end: datetime, variable_set: VariableSet = "column") -> list[datetime]:
        return self.source.times(start, end, variable_set)

    def read(self, times: Sequence[datetime], area: Grid, variable_set: VariableSet = "column") -> Window:
        window = self.source.read(times, area, variable_set)
        return replace(window, forcing=window.forcing.noting(*(f"{clause}." for clause in self.clauses)))

    def newest(self, variable_set: VariableSet = "column") -> datetime | None:
        return self.source.newest(variable_set)

    def why_missing(self, time: datetime, variable_set: VariableSet = "column") -> str:
        return f"{self.source.why_missing(time, variable_set)} ({'; '.join(self.clauses)})"

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        return self.source.sunlight(hours, area, fetch)

    def first_year(self) -> int:
        return self.source.first_year()

    def check_area(self, area: Grid) -> None:
        self.source.check_area(area)

    def download_gb(self, times: Sequence[datetime], variable_set: VariableSet) -> float | None:
        return self.source.download_gb(times, variable_set)

    def screen_version(self, time: datetime) -> str | None:
        return self.source.screen_version(time)

    def announcing(
        self, times: Sequence[datetime], variable_set: VariableSet, since: datetime
    ) -> AbstractContextManager[None]:
        return self.source.announcing(times, variable_set, since)


def _has_temperature(kind: str, files: list[Path], source: Source | None) -> bool:
    if kind == PSL:
        return any(file.name.lower().startswith("air.2m.") for file in files)
    try:
        return bool(source and source.newest("screen"))
    except BadInput:
        return False


def _sorted_files(path: Path) -> tuple[dict[str, list[Path]], dict[Path, BadInput]]:
    """The files of each kind, those in archives included, and the archives that could not be opened."""
    kinds, faults = defaultdict(list), {}
    for file in _entries(path):
        kinds[_kind(file, named=file == path)].append(file)
    # An archive beside PSL's tree is a copy of it, or something else altogether.
    for archive in kinds["archive"] if not kinds[PSL] else []:
        from casper.sources.archives import unpacked

        try:
            for file in _entries(unpacked(archive)):
                if (kind := _kind(file)) == "archive":
                    faults[file] = BadInput(f"{archive}: holds another archive, {file.name}. Unpack it first.")
                else:
                    kinds[kind].append(file)
        except BadInput as error:
            faults[archive] = error
    if (strays := kinds["stray"]) and kinds[CF]:
        log.info("Files that are not forcing, such as %s, are passed over.", strays[0].name)
    return kinds, faults


def _kind(path: Path, named: bool = False) -> str:
    """Tell a file's kind. One that only has the name of NetCDF counts as that, so that its fault is told."""
    suffix = path.suffix.lower()
    if path.is_dir():
        return CF
    if not named and suffix in (*_UNFINISHED, *_DOCUMENTS):
        return "stray"
    if is_psl_file(path):
        return PSL
    if not path.is_file() or not os.access(path, os.R_OK):
        return CF if named or suffix in (".nc", ".nc4") else "stray"
    with path.open("rb") as file:
        head = file.read(512)
    if head.startswith(SIGNATURES):
        return CF
    if is_archive(head):
        return "archive"
    return GRIB if is_grib(head, suffix) else CF if suffix in (".nc", ".nc4") else "stray"


def _entries(path: Path) -> list[Path]:
    """Files and Zarr stores. Hidden ones, such as macOS leaves, are passed over, as is a folder met twice by links."""
    found = [] if path.is_dir() else [path]
    visited: set[Path] = set()
    for parent, folders, names in os.walk(path, followlinks=True):
        if (real := Path(parent).resolve()) in visited or _ZARR_MARKS & set(names):
            found += [Path(parent)] * (real not in visited)
            folders.clear()
        else:
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            found += [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        visited.add(real)
        if len(found) > MAX_FILES:
            raise BadInput(f"{path}: holds more than {MAX_FILES:,} files. Point --source at the forcing itself.")
    return found
