"""The base of every structure that is read from a file."""

import json
import re
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from casper.errors import BadInput
from casper.files.text import read_text

MAX_JSON_BYTES = 16 * 2**20


class Strict(BaseModel):
    """A model that is frozen, takes only finite numbers, and refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Any, origin: object) -> Self:
        """Check `values`, naming `origin` and each wrong key in the error."""
        if isinstance(values, dict) and (field := cls.model_fields.get("format_version")):
            version = values.get("format_version", field.default)
            if isinstance(version, str | float) and re.fullmatch(r"\s*[0-9]{1,9}(\.0)?\s*", str(version)):
                version = int(float(version))
            if isinstance(version, int) and version > field.default:
                raise BadInput(
                    f"{origin}: has format version {version}; this release reads up to {field.default}. Upgrade CASPER."
                )
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = [
                f"{'.'.join(map(str, fault['loc'])) or 'content'}: "
                + ("unknown key" if fault["type"] == "extra_forbidden" else fault["msg"])
                for fault in error.errors()[:5]
            ]
            raise BadInput(f"{origin}: {'; '.join(faults)}.") from error

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            values = json.loads(read_text(path, MAX_JSON_BYTES))
        except (ValueError, RecursionError) as error:
            raise BadInput(f"{path}: is not valid JSON ({error}).") from error
        return cls.parse(values, path)
