"""The cache of fetched forcing: limited in size, and shared safely by threads and processes."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from casper.errors import BadInput, CasperError, Damaged, known_as
from casper.files.cache import cache_folder, digest_of, locked, writing_to_cache

FOLDER = "forcing-v1"
Result = TypeVar("Result")


class Downloads:
    def __init__(self, limit_gb: float) -> None:
        self._limit = limit_gb * 1e9
        self._unchecked = self._limit

    def use(
        self,
        key: tuple[object, ...],
        origin: str,
        fetch: Callable[[Path], object],
        read: Callable[[Path], Result],
        keep: Callable[[Result], bool] = lambda _: True,
    ) -> Result:
        """Call `read` on the cached file for `key`, and fetch it first if it is not there.

        A file enters the cache only once it has been read, and `keep` accepts the result. `fetch` may find the part
        that an earlier attempt left. The file's name starts with `origin`'s, and errors name `origin` in its place.
        """
        path = self._folder / f"{origin.rpartition('/')[2][:64]}.{digest_of(key)}"
        part = path.with_name(f"{path.name}.part")
        try:
            with writing_to_cache(), locked(self._lock_of(path)), known_as({part: origin, path: origin}):
                if path.exists():
                    os.utime(path)
                    with suppress(Damaged):
                        return read(path)
                    path.unlink()
                try:
                    fetch(part)
                    self._unchecked += part.stat().st_size
                    result = read(part)
                except BadInput:
                    part.unlink(missing_ok=True)
                    raise
                if keep(result):
                    part.replace(path)
                part.unlink(missing_ok=True)
                return result
        except Damaged as error:
            error.advice = ""  # The caller's next attempt fetches it again.
            raise
        finally:
            # Listing a large cache takes longer than a small fetch.
            if self._unchecked > self._limit / 100:
                self._trim()

    def check_room(self, size: int | None, origin: str) -> None:
        if size and size > self._limit:
            raise CasperError(
                f"{origin}: can only be fetched whole, and its {size / 1e9:.3g} GB are more than the cache's limit "
                f"of {self._limit / 1e9:g} GB. Raise CASPER_SOURCES_CACHE_GB."
            )

    @cached_property
    def _folder(self) -> Path:
        return cache_folder() / FOLDER

    def _lock_of(self, path: Path) -> Path:
        """Choose a file's lock. Files share 256, which are never removed: that would race with taking one."""
        return self._folder / "locks" / path.name.removesuffix(".part")[-2:]

    def _trim(self) -> None:
        """Remove the least recently used files, passing over those in use."""
        self._unchecked, files = 0, []
        for path in self._folder.glob("*.*"):
            with suppress(FileNotFoundError):
                state = path.stat()
                files.append((state.st_mtime_ns, state.st_size, path))
        excess = sum(size for _, size, _ in files) - self._limit
        for _, size, path in sorted(files):
            if excess <= 0:
                return
            with suppress(BlockingIOError), locked(self._lock_of(path), wait=False):
                path.unlink(missing_ok=True)
                excess -= size
