"""`make chain`: from a schedule to a message and a download, and again after a restart of Prefect's server."""

from contextlib import contextmanager, suppress

from tests.containers.client import docker, passed, run_once, wait_for
from tests.containers.deployment import INPUTS, KEYS, api, compose, deployed, in_cache, messages

WATCH, FINETUNE = "heat-watch/reanalysis", "regional-finetune/on-demand"
ENDED = ("COMPLETED", "FAILED", "CRASHED", "CANCELLED")


def address(deployment):
    return f"/deployments/{api(f'/deployments/name/{deployment}')['id']}"


@contextmanager
def next_scheduled_run():
    """The watch is scheduled every half minute, until the worker has taken a run."""

    def taken(earlier=()):
        runs = api("/flow_runs/filter", {"sort": "EXPECTED_START_TIME_ASC"})
        return [run for run in runs if run["state_type"] != "SCHEDULED" and run["id"] not in earlier]

    earlier, schedules = {run["id"] for run in taken()}, f"{address(WATCH)}/schedules"
    (schedule,) = api(schedules, [{"schedule": {"interval": 30}, "active": True}])
    run = wait_for("a scheduled run", lambda: taken(earlier), 0.5)[0]
    assert run["auto_scheduled"], run
    yield run
    api(f"{schedules}/{schedule['id']}", method="DELETE")


def completed(run):
    def ended():
        return (state := api(f"/flow_runs/{run['id']}")["state"])["type"] in ENDED and state

    state = wait_for(f"the run {run['name']} to end", ended)
    assert state["type"] == "COMPLETED", state
    return state


def as_identity(options, *command):
    s3 = ("--network", "casper", "--env", "AWS_ENDPOINT_URL=http://seaweedfs:8333")
    return run_once(*s3, "--env", "AWS_EC2_METADATA_DISABLED=true", *options, *command)


def as_owner(*command):
    keys = [f"--env={name}={value}" for name, value in KEYS.items()]
    return as_identity([*keys, "--entrypoint", "casper"], "casper-serve", *command)


def whole_chain(day, outcomes):
    with next_scheduled_run() as run:
        pass
    completed(run)
    passed("the worker ran a scheduled heat-watch in a container")

    parameters = {"wrf": f"{INPUTS}/wrf", "domain": "town", "samples": 4, "epochs": 3}
    state = completed(api(f"{address(FINETUNE)}/create_flow_run", {"parameters": parameters}))
    assert state["name"] in outcomes, state
    passed(f"regional-finetune ran in the training image, and ended as {state['name']}")

    heat = wait_for("the webhook", lambda: [text for text in messages() if f"casper.day.heat: town\n{day}" in text])
    passed(f"the webhook was told: {heat[0]}")
    passed(as_owner("download", "--from", "s3://casper", "--date", day))


def restart_with_a_run_pending():
    """Its container is frozen meanwhile, so that it stays pending for as long as the restart takes."""

    def answers():
        with suppress(OSError):
            return api("/health")

    with next_scheduled_run() as run:
        running = ("ps", "--quiet", "--filter", f"label=io.prefect.flow-run-id={run['id']}")
        docker("pause", container := wait_for("its container", lambda: docker(*running), 0.1))
    compose("restart", "--timeout", "10", "--no-deps", "prefect")
    wait_for("the server", answers)
    assert api(f"/flow_runs/{run['id']}")["state_type"] == "PENDING"
    docker("unpause", container)
    completed(run)
    passed("the server was restarted with a run pending, and that run completed")


def only_finetuning_may_change_models():
    write = """import boto3
try: boto3.client("s3").put_object(Bucket="casper", Key="_models/trial", Body=b""); print("allowed")
except Exception as error: print(error)"""
    for volume, answer in {"casper-keys": "AccessDenied", "casper-finetune-keys": "allowed"}.items():
        keys = ("--volume", f"{volume}:/keys:ro", "--env", "AWS_SHARED_CREDENTIALS_FILE=/keys/aws")
        assert answer in as_identity(keys, "casper-worker", "python", "-c", write)
    passed("only regional-finetune's keys may change models")


def main():
    with deployed():
        # The real schedules would reach outside servers.
        for deployment in api("/deployments/filter", {}):
            for schedule in deployment["schedules"]:
                api(f"/deployments/{deployment['id']}/schedules/{schedule['id']}", method="DELETE")
        passed("the services are up, and the flows registered")
        whole_chain("2010-07-05", ["Promoted"])
        restart_with_a_run_pending()
        in_cache("cp", "-r", f"{INPUTS}/later/.", f"{INPUTS}/forcing")
        whole_chain("2010-07-06", ["Promoted", "NotPromoted"])
        only_finetuning_may_change_models()


if __name__ == "__main__":
    main()
