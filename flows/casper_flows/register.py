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
from prefect.client.schemas.actions import DeploymentUpdate, GlobalConcurrencyLimitUpdate, WorkPoolCreate
from prefect.client.schemas.filters import WorkPoolFilter, WorkPoolFilterName
from prefect.workers.process import ProcessWorker

from casper.errors import BadInput, CasperError
from casper.files.text import read_text
from casper.geo.locate import DEFAULT_DOMAIN
from casper_flows.alarms import overdue_alarm, set_automations
from casper_flows.program import run_program

POOL = "casper"
_IN_POOL = WorkPoolFilter(name=WorkPoolFilterName(any_=[POOL]))
_FINETUNE = "casper_flows.finetune.regional_finetune"
# A server that loses its leases in a restart never gives their slots back, and would cancel every later run.
# So a slot frees itself after an hour. A longer run may then be overlapped, which the store makes safe.
_SLOTS_FREE_THEMSELVES = GlobalConcurrencyLimitUpdate(slot_decay_per_second=1 / 3600)
# What deploy/prefect.yaml takes from the environment, beside CASPER_OUT.
_DEFAULTS = {
    "CASPER_SERVE_STATIONS": "",
    "CASPER_DOMAIN": DEFAULT_DOMAIN,
    "CASPER_SOURCE": "narr",
    "CASPER_TRAINING_IMAGE": "casper-training",
}


class Pool(StrEnum):
    process = "process"
    docker = "docker"
    kubernetes = "kubernetes"


def register(
    pool: Annotated[Pool, typer.Option(help="Where runs take place.")],
    deploy: Annotated[Path, typer.Option(help="The folder of prefect.yaml.")] = Path("deploy"),
    job_variables: Annotated[list[Path] | None, typer.Option(help="YAML of defaults for the job template.")] = None,
    finetune_variables: Annotated[
        list[Path] | None, typer.Option(help="YAML of job variables for regional-finetune alone, such as its identity.")
    ] = None,
) -> None:
    """Register CASPER with the Prefect server at PREFECT_API_URL, publishing to CASPER_OUT."""
    if missing := [name for name in ("PREFECT_API_URL", "CASPER_OUT") if not os.environ.get(name)]:
        raise BadInput(f"Set {' and '.join(missing)} first.")
    if not (deploy / "prefect.yaml").is_file():
        raise BadInput(f"{deploy}: holds no prefect.yaml. Give --deploy the deploy folder of a checkout.")
    template = job_template(pool, deploy, job_variables or [])
    own = read_variables(template, finetune_variables or [])
    automations = _read_mapping(deploy / "automations.yaml")["automations"]
    with get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise CasperError("The Prefect server at PREFECT_API_URL does not answer.")
        client.create_work_pool(WorkPoolCreate(name=POOL, type=pool, base_job_template=template), overwrite=True)
        _deploy(deploy)
        for deployment in client.read_deployments(work_pool_filter=_IN_POOL):
            if limit := deployment.global_concurrency_limit:
                client.update_global_concurrency_limit(limit.name, _SLOTS_FREE_THEMSELVES)
            if deployment.entrypoint == _FINETUNE:
                variables = layered(template, deployment.job_variables or {}, own)
                client.update_deployment(deployment.id, DeploymentUpdate(job_variables=variables))
            if alarm := overdue_alarm(f"{client.read_flow(deployment.flow_id).name}/{deployment.name}", deployment):
                automations.append(alarm)
        set_automations(client, automations)


def job_template(pool: Pool, deploy: Path, defaults: Sequence[Path]) -> dict[str, Any]:
    if pool == Pool.process:
        template = ProcessWorker.get_default_base_job_template()
    else:
        template = json.loads((deploy / f"{pool}-job.json").read_text())
    for name, value in read_variables(template, defaults).items():
        template["variables"]["properties"][name]["default"] = value
    return dict(template)


def read_variables(template: dict[str, Any], paths: Sequence[Path]) -> dict[str, Any]:
    known = template["variables"]["properties"]
    variables: dict[str, Any] = {}
    for path in paths:
        variables |= _read_mapping(path)
        if unknown := [name for name in variables if name not in known]:
            raise BadInput(f"{path}: {unknown[0]!r} is not one of {', '.join(known)}.")
    return variables


def layered(template: dict[str, Any], *layers: dict[str, Any]) -> dict[str, Any]:
    """Merge job variables, later over earlier.

    A mapping adds to the one beneath it. Prefect would replace it, so asking for /dev/shm would lose the GPU.
    """
    variables: dict[str, Any] = {}
    for name, value in (entry for layer in layers for entry in layer.items()):
        beneath = variables.get(name, template["variables"]["properties"].get(name, {}).get("default"))
        variables[name] = beneath | value if isinstance(beneath, dict) and isinstance(value, dict) else value
    return variables


def _deploy(folder: Path) -> None:
    command = [sys.executable, "-m", "prefect", "--no-prompt", "deploy", "--all", "--prefect-file", "prefect.yaml"]
    given = {name: value for name, value in os.environ.items() if value}
    result = subprocess.run(command, cwd=folder, env=_DEFAULTS | given, capture_output=True, text=True)
    if result.returncode:
        raise CasperError(f"{folder / 'prefect.yaml'}: was not registered.\n{result.stdout}{result.stderr}")


def _read_mapping(path: Path) -> dict[str, Any]:
    try:
        return dict(yaml.safe_load(read_text(path, 2**20)))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise BadInput(f"{path}: is not a YAML mapping of names to values.") from error


if __name__ == "__main__":
    run_program(register)
