"""A cloud-optimised GeoTIFF on a server. GDAL decodes it, and every byte comes through our own client."""

import io
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from casper.errors import BadInput, Damaged
from casper.geo.grid import Grid
from casper.geo.maps.raster import Axes, Raster
from casper.threads import ignoring
from casper.web.client import Absent, Client, Refused
from casper.web.remote_file import END, Changed, RemoteFile
from casper.web.servers import shown

_MAX_WHOLE_BYTES = 2**29


@contextmanager
def open_remote(client: Client, url: str, grid: Grid, pixels: float) -> Iterator[Raster]:
    """Open the coarsest overview with at least `pixels` along a cell of `grid`. Raises `Absent` if there is no file."""
    name, faults = f"{uuid.uuid4().hex}.tif", list[BaseException]()

    def opener(path: str, mode: str = "rb") -> _View:
        if path != name:
            raise FileNotFoundError(path)
        return _View(content, faults)

    def level(**options: int) -> Any:
        try:
            with ignoring(NotGeoreferencedWarning):
                return stack.enter_context(rasterio.open(name, driver="GTiff", opener=opener, **options))
        except RasterioError as error:
            raise Damaged(f"{shown(url)}: is not a whole GeoTIFF.") from error

    with ExitStack() as stack:
        content = _content(RemoteFile.probe(client, url), stack)
        stack.enter_context(rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED=False))
        try:
            density = (raster := Raster(whole := level(), shown(url), Axes())).pixels_per_cell(grid)
            if fine_enough := sum(density / factor >= pixels for factor in whole.overviews(1)):
                name = f"overview-{name}"
                raster = Raster(level(overview_level=fine_enough - 1), shown(url), Axes())
            yield raster
        except BadInput:
            if not faults:
                raise
        if faults:
            raise Changed(f"{faults[0]} It was there a moment ago.") if isinstance(faults[0], Absent) else faults[0]


def _content(file: RemoteFile, stack: ExitStack) -> Any:
    """Open the file by ranges, or download it once if the server would send all of it for each read."""
    if file.ranged and file.size:
        return file.reader()
    if (file.size or 0) > _MAX_WHOLE_BYTES:
        raise Refused(f"{shown(file.url)}: is too large to be a tile, and the server sends no parts of it.")
    file.copy([(0, END)], copy := stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
    return copy


class _View(io.RawIOBase):
    """The file as GDAL sees it.

    No exception can pass through GDAL, so a failed read looks short and goes in `faults`.
    """

    def __init__(self, content: IO[bytes], faults: list[BaseException]) -> None:
        self._content, self._faults, self._position = content, faults, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._content.seek(self._position)
        self._position = self._content.seek(offset, whence)
        return self._position

    def read(self, size: int = -1) -> bytes:
        if self._faults:
            return b""
        self._content.seek(self._position)
        try:
            data = self._content.read(size)
        except BaseException as error:  # Also Ctrl-C and SIGTERM, which GDAL would swallow.
            self._faults.append(error)
            return b""
        self._position += len(data)
        return data
