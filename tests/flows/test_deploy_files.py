"""The files that need Docker or Kubernetes to run, as far as Prefect's own workers can check them without."""

import asyncio
import json
import tomllib
from datetime import timedelta
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule, RRuleSchedule
from prefect_docker.worker import DockerWorkerJobConfiguration
from prefect_kubernetes.worker import KubernetesWorkerJobConfiguration

from casper.errors import BadInput
from casper_flows.alarms import overdue_after
from casper_flows.register import Pool, job_template, layered, read_variables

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


def finetune_job(kind, template, *files):
    deployments = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]
    (shipped,) = [one["work_pool"]["job_variables"] for one in deployments if "finetune" in one["entrypoint"]]
    return prepared(kind, template, **layered(template, shipped | {"image": "mine"}, read_variables(template, files)))


@pytest.mark.parametrize(
    ("files", "account", "secret"),
    [([], "runs", "casper-s3"), ([DEPLOY / "kubernetes-finetune.yaml"], "casper-finetune", "casper-finetune-s3")],
)
def test_a_training_pod_has_room_and_its_own_identity_if_it_is_given_one(tmp_path, files, account, secret):
    (tmp_path / "jobs.yaml").write_text("service_account_name: runs\nmemory: 1Gi")
    template = job_template(Pool.kubernetes, DEPLOY, [tmp_path / "jobs.yaml"])
    pod = finetune_job(KubernetesWorkerJobConfiguration, template, *files).job_manifest["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert (pod["serviceAccountName"], container["envFrom"][0]["secretRef"]["name"]) == (account, secret)
    assert container["resources"]["limits"]["memory"] == "32Gi"
    (shm,) = [mount["name"] for mount in container["volumeMounts"] if mount["mountPath"] == "/dev/shm"]
    assert {"name": shm, "emptyDir": {"medium": "Memory", "sizeLimit": "2Gi"}} in pod["volumes"]


def test_a_training_container_has_room_and_keeps_the_pools_gpu_and_settings(tmp_path):
    (tmp_path / "small.yaml").write_text("mem_limit: 1g")
    (tmp_path / "own.yaml").write_text("env: {AWS_PROFILE: casper-finetune}")
    files = [DEPLOY / "compose-jobs.yaml", DEPLOY / "compose-jobs.gpu.yaml", tmp_path / "small.yaml"]
    job = finetune_job(DockerWorkerJobConfiguration, job_template(Pool.docker, DEPLOY, files), tmp_path / "own.yaml")
    assert (job.mem_limit, job.container_create_kwargs["shm_size"]) == (None, "2g")
    assert job.container_create_kwargs["device_requests"]
    assert {"AWS_PROFILE", "AWS_ENDPOINT_URL"} <= job.env.keys()


@pytest.mark.parametrize(
    ("schedules", "hours"),
    [
        ([CronSchedule(cron="0 9 * * 1-5")], 72 + 24 + 1),
        ([IntervalSchedule(interval=timedelta(hours=2)), CronSchedule(cron="0 9 * * *")], 2 + 2 + 1),
        ([RRuleSchedule(rrule="FREQ=DAILY;COUNT=1")], None),
        ([], None),
    ],
)
def test_an_alarm_waits_out_the_longest_gap_of_its_schedule(schedules, hours):
    assert overdue_after(schedules) == (hours and timedelta(hours=hours))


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
