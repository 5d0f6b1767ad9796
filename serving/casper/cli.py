"""The `casper` and `casper-serve` programs.

A command is a module of a commands package that holds a function of the module's name. Its options also come from
the environment and the configuration file, in that order after the command line.
"""

import atexit
import gc
import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Annotated, Any

import typer
from typer.core import TyperOption

from casper import __version__
from casper.console import print_json_error, spell_out_symbols, start_logging
from casper.errors import BadInput, CasperError
from casper.files import config
from casper.threads import Stopped

_STYLE: dict[str, Any] = {"add_completion": False, "rich_markup_mode": None, "pretty_exceptions_enable": False}
# Elsewhere `stations` are those to score against, which a shared setting must not turn into the model's input.
_NOT_SHARED = {("serve", "stations")}
_json_wanted: list[bool] = []


def main() -> None:
    _run(build_cli(), "casper")


def serve() -> None:
    from casper.commands.serve import serve

    # Seeking garbage among the libraries, as they load and again at the exit, would take a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    _run(build_cli({"serve": serve}).commands["serve"], "casper-serve")


def build_cli(commands: dict[str, Callable[..., None]] | None = None) -> Any:
    """Build the command group, with every command unless some are given."""
    app = typer.Typer(no_args_is_help=True, **_STYLE)
    app.callback(help="Kilometre-scale heat downscaling.")(lambda: None)
    for name, function in sorted((commands or _find_commands()).items()):
        app.command(name)(function)
    group: Any = typer.main.get_command(app)
    for name, command in group.commands.items():
        for key, option in _options_of(command).items():
            shared = [] if (name, key) in _NOT_SHARED else [f"CASPER_{key}".upper()]
            option.envvar = [f"CASPER_{name}_{key}".upper(), *shared]
            option.show_envvar = False
            if key == "json":
                option.callback = _note_json
        command.params.append(_config_option(name))
    for program in (group, group.commands["serve"]):
        program.params.append(_eager("--version", bool | None, "Show the version and exit.", _show_version))
    return group


def _run(command: Any, program: str) -> None:
    spell_out_symbols()
    start_logging()
    signal.signal(signal.SIGTERM, _stop)
    try:
        command(prog_name=program)
    except Stopped:
        _exit_at_once(128 + signal.SIGTERM)
    except SystemExit as ending:
        if ending.code == 128 + signal.SIGINT:  # Typer's answer to Ctrl-C.
            _exit_at_once(ending.code)
        raise
    except (CasperError, OSError) as error:
        if "--json" in sys.argv or any(_json_wanted):
            print_json_error(error)
        print(f"error: {error}", file=sys.stderr)
        sys.exit(getattr(error, "exit_code", 1))


def _note_json(_context: Any, _option: Any, wanted: bool) -> bool:
    """Remember that errors are to be JSON too. The option may come from the environment or the configuration."""
    _json_wanted[:] = [wanted]
    return wanted


def _exit_at_once(code: int) -> None:
    """Exit without waiting for a thread that is still connecting, or asking S3. Staged files are gone by now."""
    sys.stdout.flush()
    os._exit(code)


def _stop(_signal: int, _frame: object) -> None:
    """Turn SIGTERM into an exception, so that every `finally` runs."""
    raise Stopped


def _find_commands() -> dict[str, Callable[..., None]]:
    commands = {}
    for package in (f"{name}.commands" for name in ("casper", "casper_training") if find_spec(name)):
        for found in pkgutil.iter_modules(importlib.import_module(package).__path__):
            if function := getattr(importlib.import_module(f"{package}.{found.name}"), found.name, None):
                commands[found.name] = function
    return commands


def _options_of(command: Any) -> dict[str, Any]:
    options = (param for param in command.params if isinstance(param, TyperOption) and not param.is_eager)
    return {config.as_key(option.opts[0][2:]): option for option in options}


def _config_option(command: str) -> Any:
    def load(context: typer.Context, path: str | None) -> None:
        if path:
            os.environ[config.FILE_VARIABLE] = path
        if table := config.read_config():
            context.default_map = _defaults(table, command)

    return _eager("--config", str | None, "A TOML file of options and settings.", load, metavar="FILE")


def _defaults(table: dict[str, Any], command: str) -> dict[str, Any]:
    """Take a command's defaults from the configuration: the top-level keys, and then the table of its name."""
    options = {name: _options_of(other) for name, other in build_cli().commands.items()}
    tables = {key: value for key, value in table.items() if isinstance(value, dict)}
    shared = {key: value for key, value in table.items() if key not in tables}
    unknown = [key for key in shared if not any(key in known for known in options.values())]
    unknown += [f"[{name}]" for name in tables if name not in options and name not in config.SECTIONS]
    own = {name: keys for name, keys in tables.items() if name in options and name not in config.SECTIONS}
    unknown += [f"{name}.{key}" for name, keys in own.items() for key in keys if key not in options[name]]
    if unknown:
        raise BadInput(f"{config.config_path()}: unknown key {', '.join(unknown)}. See docs/configuration.md.")
    values = {key: value for key, value in shared.items() if (command, key) not in _NOT_SHARED} | own.get(command, {})
    return {option.name: _as_typed(values[key], option) for key, option in options[command].items() if key in values}


def _as_typed(value: Any, option: Any) -> str | list[str]:
    """Turn a value from the file into command-line text, so that it meets the same checks."""
    items = [str(item) for item in (value if isinstance(value, list) else [value])]
    if option.multiple:
        return items
    if isinstance(value, list):
        raise BadInput(f"{config.config_path()}: {option.opts[0][2:]} takes one value, not a list.")
    return items[0]


def _show_version(wanted: bool | None) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _eager(flag: str, kind: Any, text: str, callback: Callable[..., None], metavar: str | None = None) -> Any:
    """Make an option that is acted on first, and is not passed to the command's function."""

    def carrier(value: Any = None) -> None: ...

    declared = typer.Option(flag, help=text, callback=callback, metavar=metavar, is_eager=True, expose_value=False)
    carrier.__annotations__["value"] = Annotated[kind, declared]
    app = typer.Typer(**_STYLE)
    app.command()(carrier)
    option = typer.main.get_command(app).params[0]
    option.name = flag[2:]
    return option
