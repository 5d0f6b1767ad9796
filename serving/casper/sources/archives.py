"""Forcing that comes packed, as the CDS sends it: a ZIP, a tar or a gzipped file, unpacked into the cache."""

import bz2
import gzip
import lzma
import os
import shutil
import tarfile
import tempfile
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from casper.errors import FETCH_AGAIN, BadInput, CasperError, Damaged
from casper.files import config
from casper.files.cache import cache_folder, digest_of
from casper.files.opening import head_of
from casper.sources.settings import Settings

FOLDER = "unpacked-v1"
MAX_MEMBERS = 200_000
_NOT_FORCING = (".csv", ".txt", ".pdf", ".png", ".jpg", ".tif", ".tiff", ".shp", ".dbf", ".gpkg", ".onnx")
_IDLE_SECONDS = 86_400
_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZ": bz2.open, b"\xfd7": lzma.open}
_FAULTS = (zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile, EOFError, zlib.error, lzma.LZMAError)


def unpacked(path: Path) -> Path:
    """Unpack an archive's regular files into a cached folder of its name, kept until it changes or room is short."""
    state, root = path.stat(), cache_folder() / FOLDER
    home = root / digest_of((str(path.resolve()), state.st_ino, state.st_size, state.st_mtime_ns))[:16]
    if not home.is_dir():
        limit_gb = config.section("sources", Settings).cache_gb
        root.mkdir(exist_ok=True)
        _trim(root, limit_gb * 1e9)
        with tempfile.TemporaryDirectory(dir=root) as staging:
            (staged := Path(staging, "whole", path.name)).mkdir(parents=True)
            try:
                _unpack(path, staged, limit_gb)
            except _FAULTS as error:
                raise Damaged(f"{path}: is an archive that is cut off or damaged ({error}).", FETCH_AGAIN) from error
            except (NotImplementedError, RuntimeError) as error:
                raise BadInput(f"{path}: is an archive that cannot be opened ({error}). Unpack it first.") from error
            except OSError as error:
                raise CasperError(f"{path}: could not be unpacked into {root} ({error}).") from error
            with suppress(OSError):  # Another process may have been quicker.
                staged.parent.rename(home)
    os.utime(home)
    return home / path.name


def _unpack(path: Path, folder: Path, limit_gb: float) -> None:
    room = limit_gb * 1e9
    too_large = BadInput(
        f"{path}: unpacks to more than {limit_gb:g} GB or {MAX_MEMBERS:,} files. Unpack it yourself, or raise "
        "CASPER_SOURCES_CACHE_GB."
    )
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > room:
                raise too_large
    for count, (name, size, content) in enumerate(_members(path)):
        if count >= MAX_MEMBERS or size > room:
            raise too_large
        if name.lower().endswith(_NOT_FORCING):
            continue
        # Whatever a member is called, it lands inside the folder, and beside any other of its name.
        parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if part.strip("/.")] or ["unnamed"]
        if (target := folder.joinpath(*parts)).exists():
            target = folder.joinpath(f"again-{count}", *parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            while block := content.read(2**20):
                if (room := room - file.write(block)) < 0:
                    raise too_large


def _members(path: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    """Yield each regular file's name, its size if that is known, and its content. Links and devices are left out."""
    if (head := head_of(path, 2)) == b"PK":
        with zipfile.ZipFile(path) as archive:
            for member in (member for member in archive.infolist() if not member.is_dir()):
                with archive.open(member) as content:
                    yield member.filename, member.file_size, content
    elif tarfile.is_tarfile(path):
        with tarfile.open(path) as tar:
            for entry in tar:
                if entry.isfile() and (stream := tar.extractfile(entry)):
                    yield entry.name, entry.size, stream
    else:
        with _OPENERS[head](path, "rb") as single:
            yield path.stem if path.suffix in (".gz", ".bz2", ".xz") else path.name, 0, single


def _trim(root: Path, limit: float) -> None:
    """Remove the least recently used folders past the limit, but none used in the last day: a run may still read it."""
    with suppress(FileNotFoundError):
        for used, folder in sorted(((folder.stat().st_mtime, folder) for folder in root.iterdir()), reverse=True):
            limit -= sum(file.stat().st_size for file in folder.rglob("*"))
            if limit < 0 and time.time() - used > _IDLE_SECONDS:
                shutil.rmtree(folder, ignore_errors=True)
