"""A folder of PSL's NARR files, in PSL's tree or flat."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.narr.archive import SERIES, Listing, Series
from casper.sources.narr.file import Slab, read_times
from casper.sources.narr.read_ahead import ReadAhead

_NAME = re.compile(rf"(?:{'|'.join(re.escape(s.stem) for s in SERIES.values())})(?:\.([12]\d{{3}})(?:\d\d)?)?\.nc")


def is_psl_file(path: Path) -> bool:
    return bool(_NAME.fullmatch(path.name.lower()))


class PslFolder:
    local = True

    def __init__(self, folder: Path, files: Iterable[Path]) -> None:
        self.name, self._folder = str(folder), folder
        self._files: dict[str, list[Path]] = defaultdict(list)
        self._readers: dict[str, ReadAhead] = {}
        for path in files:
            self._files[path.name.lower()].append(path)

    def years(self) -> list[int]:
        years = {int(found[1]) for name in self._files if (found := _NAME.fullmatch(name)) and found[1]}
        return sorted(years, reverse=True)

    def listing(self, series: Series, time: datetime) -> Listing | None:
        if (path := self._find(series, time)) is None:
            if series is SERIES["tas"] and not any(name.startswith(series.stem) for name in self._files):
                raise BadInput(
                    f"{self.name}: has no 2 m temperature, which is the least that a day needs: "
                    f"no {series.file_name(time)} is there."
                )
            return None
        return _listing(path, _version(path))

    def slab(self, name: str, times: Sequence[datetime], area: Grid) -> Slab | None:
        series = SERIES[name]
        path = self._find(series, times[0])
        if path is None:
            return None
        fresh = ReadAhead(path, state := _version(path), series.quantity, area)
        if self._readers.get(name) != fresh:
            self._readers[name] = fresh
        reader = self._readers[name]
        return reader.slab(times, _listing(path, state).times) if series.period else reader.constant

    def _find(self, series: Series, time: datetime) -> Path | None:
        paths = self._files.get(series.file_name(time), [])
        paths = [path for path in paths if path.parent == self._folder / series.folder] or paths
        if len(paths) > 1:
            raise BadInput(f"{paths[0]} and {paths[1]} have the same name. Point --source at one set of files.")
        return paths[0] if paths else None


def _version(path: Path) -> str:
    try:
        state = path.stat()
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from error
    return f"{state.st_dev} {state.st_ino} {state.st_size} {state.st_mtime_ns}"


@lru_cache(maxsize=32)
def _listing(path: Path, version: str) -> Listing:
    """Remembered until the file changes, as the current year's does."""
    return Listing.of(str(path), version, read_times(path))
