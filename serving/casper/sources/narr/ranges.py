"""One of PSL's files from a plain file server: only the chunks that are needed, or else the whole file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

from casper.console import log
from casper.geo.grid import Grid
from casper.sources.assemble import is_possible
from casper.sources.narr.archive import SERIES, Listing
from casper.sources.narr.file import Slab, needed_part, read_slab, read_times, variable_name
from casper.sources.narr.hdf5_part import copy_part
from casper.web.address import shown
from casper.web.downloads import Downloads
from casper.web.remote_file import END, RemoteFile

Result = TypeVar("Result")


@dataclass(frozen=True)
class RangedFile:
    file: RemoteFile
    downloads: Downloads

    @property
    def url(self) -> str:
        return self.file.url

    def listing(self) -> Listing:
        return Listing.of(shown(self.url), self.file.version or "", self._from_outline(read_times))

    def slab(self, name: str, times: Sequence[datetime] | None, area: Grid) -> Slab:
        read = partial(read_slab, quantity=SERIES[name].quantity, times=times, area=area)
        if not self._in_parts:
            return self._from_outline(read)
        part = self._from_outline(partial(needed_part, times=times, area=area))
        return self._use(part, partial(self._copy, part), read, lambda slab: bool(is_possible(name, slab.values).all()))

    @property
    def _in_parts(self) -> bool:
        return self.file.ranged and bool(self.file.size) and self.file.head.startswith(b"\x89HDF")

    def _from_outline(self, read: Callable[[Path], Result]) -> Result:
        """Read a file that has all the axes: one with no values if it can be had in parts, and otherwise the whole."""
        if self._in_parts:
            return self._use("outline", partial(self._copy, None), read)
        return self._use("whole", self._download, read)

    def _use(
        self,
        what: object,
        fetch: Callable[[Path], None],
        read: Callable[[Path], Result],
        keep: Callable[[Result], bool] = lambda _: True,
    ) -> Result:
        key = (self.url, self.file.version, what)
        return self.file.client.retry(lambda: self.downloads.use(key, shown(self.url), fetch, read, keep))

    def _copy(self, part: dict[str, slice] | None, path: Path) -> None:
        copy_part(self.file, variable_name(path.name), part, path)

    def _download(self, path: Path) -> None:
        self.downloads.check_room(self.file.size, shown(self.url))
        log.info("Fetching all of %s, since it cannot be had in parts.", shown(self.url))
        with path.open("ab") as out:
            self.file.copy([(out.tell(), self.file.size or END)], out)
