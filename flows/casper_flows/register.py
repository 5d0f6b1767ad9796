"""`python -m casper_flows.register`: make the work pool, deployments and automations that deploy/ describes.

It can be run again at any time, and then brings them up to date.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
import yaml
from prefect import get_client
from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.events.schemas.automations import AutomationCore
from prefect.workers.process import ProcessWorker

from casper.errors import BadInput, CasperError
from casper.files.text import read_text
from casper.geo.locate import DEFAULT_DOMAIN
from casper_flows.program import run_program

POOL = "casper"
NOTIFY_VARIABLE = "CASPER_NOTIFY_URL"
# What deploy/prefect.yaml takes from the environment, beside CASPER_OUT.
_DEFAULTS = {"CASPER_DOMAIN": DEFAULT_DOMAIN, "CASPER_SOURCE": "narr", "CASPER_TRAINING_IMAGE": "casper-training"}


class Pool(StrEnum):
    process = "process"
    docker = "docker"
    kubernetes = "kubernetes"


def register(
    pool: Annotated[Pool, typer.Option(help="Where runs take place.")],
    deploy: Annotated[Path, typer.Option(help="The folder of prefect.yaml.")] = Path("deploy"),
    job_variables: Annotated[list[Path] | None, typer.Option(help="YAML of defaults for the job template.")] = None,
) -> None:
    """Register CASPER with the Prefect server at PREFECT_API_URL, publishing to CASPER_OUT."""
    if missing := [name for name in ("PREFECT_API_URL", "CASPER_OUT") if not os.environ.get(name)]:
        raise BadInput(f"Set {' and '.join(missing)} first.")
    if not (deploy / "prefect.yaml").is_file():
        raise BadInput(f"{deploy}: holds no prefect.yaml. Give --deploy the deploy folder of a checkout.")
    template = job_template(pool, deploy, job_variables or [])
    with get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise CasperError("The Prefect server at PREFECT_API_URL does not answer.")
        client.create_work_pool(WorkPoolCreate(name=POOL, type=pool, base_job_template=template), overwrite=True)
        known = {automation.name: automation.id for automation in client.read_automations()}
        for automation in _automations(deploy / "automations.yaml"):
            if automation.name in known:
                client.update_automation(known[automation.name], automation)
            else:
                client.create_automation(automation)
    command = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all", "--prefect-file", "prefect.yaml"]
    given = {name: value for name, value in os.environ.items() if value}
    result = subprocess.run(command, cwd=deploy, env=_DEFAULTS | given, capture_output=True, text=True)
    if result.returncode:
        raise CasperError(f"{deploy / 'prefect.yaml'}: was not registered.\n{result.stdout}{result.stderr}")


def job_template(pool: Pool, deploy: Path, defaults: Sequence[Path]) -> dict[str, Any]:
    if pool == Pool.process:
        template = ProcessWorker.get_default_base_job_template()
    else:
        template = json.loads((deploy / f"{pool}-job.json").read_text())
    variables = template["variables"]["properties"]
    for path in defaults:
        for name, value in _read_mapping(path).items():
            if name not in variables:
                raise BadInput(f"{path}: {name!r} is not one of {', '.join(variables)}.")
            variables[name]["default"] = value
    return dict(template)


def _read_mapping(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.safe_load(read_text(path, 2**20)))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise BadInput(f"{path}: is not a YAML mapping of names to values.") from error


def _automations(path: Path) -> list[AutomationCore]:
    """Without a webhook, those that would notify still fire, which shows in the event feed."""
    block_id = None
    if url := os.environ.get(NOTIFY_VARIABLE):
        # A webhook's address is its password, so it is kept among the block's secrets.
        fields = {"url": "{{url}}", "secrets": {"url": url}, "json_data": {"text": "{{subject}}\n{{body}}"}}
        block = CustomWebhookNotificationBlock.model_validate({"name": POOL} | fields)
        block_id = block.save("casper-notify", overwrite=True)

    def completed(action: dict[str, Any]) -> dict[str, Any]:
        if action["type"] != "send-notification":
            return action
        return action | {"block_document_id": block_id} if block_id else {"type": "do-nothing"}

    entries = _read_mapping(path)["automations"]
    return [AutomationCore(**entry | {"actions": list(map(completed, entry["actions"]))}) for entry in entries]


if __name__ == "__main__":
    run_program(register)
