"""The public interface may grow, and nothing in it may go or change.

After adding to it, record the addition: python -m tests.compatibility.test_interface
"""

import inspect
import json
from pathlib import Path

import casper
from casper.cli import build_cli
from casper_flows.backfill import backfill
from casper_flows.downscale import downscale_day
from casper_flows.finetune import regional_finetune
from casper_flows.verify import verify_stations
from casper_flows.watch import heat_watch

RECORDED = Path(__file__).with_name("interface.json")


def signature(function):
    return [
        str(parameter.replace(annotation=parameter.empty))
        for parameter in inspect.signature(function).parameters.values()
    ]


def interface():
    errors = (casper.CasperError, casper.BadInput, casper.NotAvailable, casper.Unreliable)
    functions = (casper.downscale, casper.open_days, casper.heat_indices, casper.extract, casper.verify)
    found = {
        "casper": sorted(casper.__all__),
        **{f"casper.{function.__name__}": signature(function) for function in functions},
        "exit codes": [f"{error.__name__}={error.exit_code}" for error in errors],
    }
    for flow in (downscale_day, backfill, heat_watch, verify_stations, regional_finetune):
        found[f"{flow.fn.__module__}.{flow.fn.__name__} as {flow.name}"] = signature(flow.fn)
    for name, command in build_cli().commands.items():
        found[f"casper {name}"] = [
            param.opts[0] + ("" if param.required else f"={param.default}") for param in command.params
        ]
    return found


def test_the_interface_is_as_recorded():
    assert interface() == json.loads(RECORDED.read_text())


if __name__ == "__main__":
    now, before = interface(), json.loads(RECORDED.read_text())
    # What was required may become optional.
    kept = {name: {*entries, *(entry.partition("=")[0] for entry in entries)} for name, entries in now.items()}
    if lost := [
        f"{name}: {entry}" for name, entries in before.items() for entry in entries if entry not in kept.get(name, [])
    ]:
        raise SystemExit(f"This would break released programs: {lost}")
    RECORDED.write_text(json.dumps(now, indent=1) + "\n")
