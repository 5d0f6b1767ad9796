"""Telling formats apart by a file's first 512 bytes, without loading their libraries."""

import re

GRIB_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_GRIB_SUFFIXES = (".grb", ".grb2", ".grib", ".grib1", ".grib2")


def is_archive(head: bytes) -> bool:
    return head.startswith((b"PK\3\4", b"PK\5\6", b"\x1f\x8b", b"BZh", b"\xfd7zXZ")) or head[257:262] == b"ustar"


def is_grib(head: bytes, suffix: str) -> bool:
    """A bulletin's heading may come first. A download that failed is known by its name, so that its fault is told."""
    return bool(GRIB_START.search(head)) or suffix in _GRIB_SUFFIXES
