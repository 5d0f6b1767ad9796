"""The header keys of one GRIB field, through ecCodes."""

from typing import Any

import eccodes


class Unusable(Exception):
    """A field that CASPER knows comes in a form that it does not read. The message follows "its tas ..."."""


class Keys:
    def __init__(self, handle: Any) -> None:
        self.handle = handle

    def whole(self, key: str) -> int:
        return int(eccodes.codes_get(self.handle, key, int))

    def real(self, key: str) -> float:
        return float(eccodes.codes_get(self.handle, key, float))

    def text(self, key: str) -> str:
        """Return a key as text, which is empty if this message does not have it."""
        return str(eccodes.codes_get(self.handle, key, str)) if eccodes.codes_is_defined(self.handle, key) else ""

    def given(self, key: str) -> bool:
        return bool(eccodes.codes_is_defined(self.handle, key)) and not eccodes.codes_is_missing(self.handle, key)
