"""The library's boundary: arguments are checked against annotations, and messages name keywords in place of flags."""

import inspect
import logging
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from datetime import date
from functools import wraps
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from casper.console import log
from casper.dates import parse_day
from casper.errors import BadInput, CasperError

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_NAMES = {str: "text", Path: "a path", date: "a date", float: "a number", bool: "True or False", NoneType: "None"}
# What messages write after a flag as its value. Any other word there is part of the sentence.
_VALUES = "baseline|cpu|cuda|era5|fail|gfs"
_translate: ContextVar[Callable[[str], str] | None] = ContextVar("translate", default=None)


def library_call(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Make `function` part of the library.

    Each argument is converted to a type of its annotation, or refused as `BadInput`. In the errors and log messages of
    the call, a flag that stands for one of the function's parameters becomes that keyword.
    """
    signature, types = inspect.signature(function), get_type_hints(function)

    @wraps(function)
    def call(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        bound = signature.bind(*arguments, **keywords)
        bound.arguments.update({name: _checked(name, value, types[name]) for name, value in bound.arguments.items()})
        translate = _translator({name: types[name] for name in signature.parameters}, bound.arguments.values())
        outer = _translate.set(translate)
        try:
            return function(*bound.args, **bound.kwargs)
        except CasperError as error:
            error.args = (translate(error.args[0]),)
            raise
        finally:
            _translate.reset(outer)

    return call


def _checked(name: str, value: Any, annotation: Any) -> Any:
    try:
        return _converted(value, annotation)
    except TypeError:
        is_short = isinstance(value, str | int | float | list | tuple | None)
        found = f"{value!r:.60}" if is_short else f"a {type(value).__name__}"
        raise BadInput(f"`{name}` must be {_described(annotation)}, not {found}.") from None
    except BadInput as error:
        raise BadInput(f"`{name}`: {error}") from None


def _converted(value: Any, annotation: Any) -> Any:
    """Return `value` as a plain instance of `annotation`, or raise TypeError."""
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        for member in members:
            with suppress(TypeError):
                return _converted(value, member)
    elif origin is Sequence and _is_series(value):
        return [_converted(item, members[0]) for item in value]
    elif origin is tuple and _is_series(value) and len(items := list(value)) == len(members):
        return tuple(map(_converted, items, members))
    elif origin is None:
        return _scalar(value, annotation)
    raise TypeError


def _is_series(value: Any) -> bool:
    is_one_thing = isinstance(value, str | bytes | Mapping) or getattr(value, "ndim", 1) != 1
    return isinstance(value, Iterable) and not is_one_thing


def _scalar(value: Any, kind: type) -> Any:
    if getattr(value, "ndim", None) == 0:
        value = np.asarray(value)[()]  # As `days.time[0]` is.
    if isinstance(value, np.datetime64 | date) and kind is date:
        return parse_day(value if isinstance(value, date) else np.datetime_as_string(value, "D"))
    if isinstance(value, os.PathLike) and kind is Path:
        return Path(os.fsdecode(value))
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if kind is bool and isinstance(value, int) and value in (0, 1):
        return bool(value)
    if isinstance(value, (int, float) if kind is float else kind) and isinstance(value, bool) == (kind is bool):
        return value
    raise TypeError


def _described(annotation: Any) -> str:
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        *others, last = map(_described, members)
        return f"{', '.join(others)} or {last}"
    if origin is tuple:
        return f"({', '.join(map(_described, members))})"
    return "a list of such" if origin is Sequence else _NAMES.get(annotation, f"a {annotation.__name__}")


def _translator(types: Mapping[str, Any], given: Iterable[Any]) -> Callable[[str], str]:
    """Make a function that turns flags into keywords, except in a quoted command and in the text that was `given`."""
    items = (item for value in given for item in (value if isinstance(value, list) else [value]))
    kept = [re.escape(str(item)) for item in items if isinstance(item, str | Path) and "--" in str(item)[1:]]
    flags = "|".join(name.replace("_", "-") for name in types)
    flag = rf"(?<![^\s(])--(?P<flag>{flags})(?![\w/-]|\.\w)(?: (?P<value>{_VALUES})\b)?"
    pattern = re.compile("|".join(["`casper[^`]*`", *kept, flag]))

    def as_keyword(match: re.Match[str]) -> str:
        if not match["flag"]:
            return match[0]
        name, value = match["flag"].replace("-", "_"), match["value"]
        return f"`{name}={value!r}`" if value else f"`{name}=True`" if types[name] is bool else f"`{name}`"

    return lambda text: pattern.sub(as_keyword, text)


def _name_keywords(record: logging.LogRecord) -> bool:
    if translate := _translate.get():
        record.msg, record.args = translate(record.getMessage()), ()
    return True


log.addFilter(_name_keywords)
