"""The TOML configuration file, and the `CASPER_*` variables that override its sections."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from casper.errors import BadInput
from casper.files.text import read_text

if TYPE_CHECKING:
    from casper.files.schema import Strict

FORMAT_VERSION = 1
FILE_VARIABLE = "CASPER_CONFIG"
SECTIONS = frozenset({"sources", "heat", "eccc", "ghcnh", "maps", "network", "loss", "training", "adaptation"})
Section = TypeVar("Section", bound="Strict")


def as_key(name: str) -> str:
    """Normalise a key: letter case is ignored, and a dash is an underscore."""
    return name.strip().lower().replace("-", "_")


def config_path() -> Path | None:
    return Path(name) if (name := os.environ.get(FILE_VARIABLE)) else None


def read_config(path: Path | None = None) -> dict[str, Any]:
    """Read the given file, or else the one that `--config` or `CASPER_CONFIG` names. Empty if there is none."""
    if (path := path or config_path()) is None:
        return {}
    try:
        table = _with_plain_keys(tomllib.loads(read_text(path, 2**20)), path)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: is not valid TOML: {error}.") from error
    # Quotes round the number are a harmless slip.
    if not re.fullmatch(
        r"0*[1-9][0-9]{0,8}(\.0)?", version := str(table.pop("format_version", FORMAT_VERSION)).strip()
    ):
        raise BadInput(f"{path}: format_version is {version[:40]!r}. Write format_version = {FORMAT_VERSION}.")
    if float(version) > FORMAT_VERSION:
        raise BadInput(f"{path}: has format version {version}; this release reads {FORMAT_VERSION}. Upgrade CASPER.")
    return table


def section(name: str, model: type[Section], defaults: Mapping[str, Any] | None = None) -> Section:
    """Read and check one section. `CASPER_<SECTION>_<KEY>` overrides the file, which overrides `defaults`."""
    table = read_config().get(name, {})
    if not isinstance(table, dict):
        raise BadInput(f"{config_path()}: {name} must be a table, written [{name}].")
    variables = {key: os.environ.get(f"CASPER_{name}_{key}".upper()) for key in model.model_fields}
    values = {**(defaults or {}), **table, **{key: value for key, value in variables.items() if value is not None}}
    return model.parse(values, f"{config_path() or 'configuration'} [{name}]")


def _with_plain_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_with_plain_keys(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        if as_key(key) in table:
            raise BadInput(f"{path}: sets {key!r} twice, in two spellings.")
        table[as_key(key)] = _with_plain_keys(item, path)
    return table
