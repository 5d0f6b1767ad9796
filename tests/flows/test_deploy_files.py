"""The files that need Docker or Kubernetes to run, as far as Prefect's own workers can check them without."""

import asyncio
import json
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from prefect.client.schemas.objects import FlowRun
from prefect_docker.worker import DockerWorkerJobConfiguration
from prefect_kubernetes.worker import KubernetesWorkerJobConfiguration

from casper.errors import BadInput
from casper_flows.register import Pool, job_template

DEPLOY = Path(__file__).parents[2] / "deploy"


def prepared(kind, template, **variables):
    # No block is named, so the client is never asked anything.
    job = asyncio.run(kind.from_template_and_values(template, variables, client=object()))
    job.prepare_for_flow_run(FlowRun(flow_id="0" * 32, name="run"))
    return job


def test_a_kubernetes_job_asks_for_a_gpu_and_is_not_root():
    template = job_template(Pool.kubernetes, DEPLOY, [])
    pod = prepared(KubernetesWorkerJobConfiguration, template, image="mine").job_manifest["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert (container["image"], container["resources"]["limits"]["nvidia.com/gpu"]) == ("mine", 1)
    assert container["args"] == ["prefect", "flow-run", "execute"]
    assert pod["securityContext"]["runAsNonRoot"]
    assert "{{" not in json.dumps(pod)


def test_a_compose_run_gets_a_gpu_and_its_keys_as_a_file():
    template = job_template(Pool.docker, DEPLOY, [DEPLOY / "compose-jobs.yaml", DEPLOY / "compose-jobs.gpu.yaml"])
    job, compose = (
        prepared(DockerWorkerJobConfiguration, template),
        yaml.safe_load((DEPLOY / "compose.yaml").read_text()),
    )
    assert job.container_create_kwargs["device_requests"][0]["capabilities"] == [["gpu"]]
    assert job.image == compose["services"]["worker-image"]["image"]
    assert job.networks == [compose["networks"]["default"]["name"]]
    assert f"{compose['volumes']['keys']['name']}:/keys:ro" in job.volumes
    assert "AWS_SECRET_ACCESS_KEY" not in job.env
    assert all(port.startswith("127.0.0.1:") for part in compose["services"].values() for port in part.get("ports", []))


def test_an_unknown_job_variable_is_refused(tmp_path):
    (tmp_path / "jobs.yaml").write_text("gpu: 2")
    with pytest.raises(BadInput, match=r"jobs\.yaml: 'gpu' is not one of"):
        job_template(Pool.kubernetes, DEPLOY, [tmp_path / "jobs.yaml"])


def test_every_dependency_is_pinned_within_its_range():
    lines = (DEPLOY / "constraints.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for needed in map(Requirement, project["dependencies"] + extras["train"] + extras["flows"]):
        assert pins[canonicalize_name(needed.name)] in needed.specifier
    assert f"prefecthq/prefect:{pins['prefect']}-" in (DEPLOY / "compose.yaml").read_text()
