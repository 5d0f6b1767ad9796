"""One real Prefect server for these tests, with CASPER registered from deploy/ and publishing to a real S3."""

import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from casper_flows.stack.orchestrator import api_client, register_flows, running_server
from tests.support.s3 import new_address, relay, s3, s3_environment  # noqa: F401
from tests.support.webhook import Webhook

# Prefect makes its home on import, and that should not be the user's.
os.environ["PREFECT_HOME"] = (_HOME := tempfile.TemporaryDirectory(prefix="casper-prefect-")).name
DEPLOY = Path(__file__).parents[2] / "deploy"
# No test looks at their work, and each polls the database.
_IDLE_SERVICES = (
    "CANCELLATION_CLEANUP",
    "CLEANUP_RECONCILER",
    "FOREMAN",
    "LATE_RUNS",
    "PAUSE_EXPIRATIONS",
    "REPOSSESSOR",
    "SCHEDULER",
    "TASK_RUN_RECORDER",
)


class Server:
    """Asks the Prefect server what happened. Artifacts and events are those since the test began."""

    def __init__(self, env, place, webhook):
        self.env, self.place, self.out, self.webhook = env, place, place["CASPER_OUT"], webhook
        self._api = api_client(env["PREFECT_API_URL"])
        self._earlier = set()

    def ask(self, path, **body):
        return self._api.post(path, json=body).raise_for_status().json()

    def get(self, path):
        return self._api.get(path).raise_for_status().json()

    def change(self, method, path, **body):
        self._api.request(method, path, json=body).raise_for_status()

    def new_run(self, deployment, **body):
        return self.ask(f"/deployments/{self.get(f'/deployments/name/{deployment}')['id']}/create_flow_run", **body)[
            "id"
        ]

    def logs(self, run):
        return [log["message"] for log in self.ask("/logs/filter", logs={"flow_run_id": {"any_": [str(run)]}})]

    def forget(self):
        self._earlier = set()
        self._earlier = {artifact["id"] for artifact in self._artifacts()} | {event["id"] for event in self.events()}

    def artifacts(self):
        return {artifact["key"]: artifact["data"] for artifact in self._artifacts()}

    def _artifacts(self):
        return [a for a in self.ask("/artifacts/filter", sort="CREATED_DESC")[::-1] if a["id"] not in self._earlier]

    def events(self):
        """A marker is sent through the same queue, so that every earlier event is stored once it is."""
        from prefect.events import emit_event

        marker = emit_event("test.marker", {"prefect.resource.id": "test"})
        self.wait_for(lambda: self.ask("/events/filter", filter={"id": {"id": [str(marker.id)]}})["events"])
        found = self.ask("/events/filter", filter={"event": {"prefix": ["casper."]}, "order": "DESC"})["events"]
        return [event for event in found[::-1] if event["id"] not in self._earlier]

    def run(self, deployment, **parameters):
        """Have the worker run a deployment, and return the state that it ends in."""
        run = self.new_run(deployment, parameters=parameters)

        def ended():
            state = self.get(f"/flow_runs/{run}")["state"]
            return state["type"] in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED") and state

        return self.wait_for(ended)

    @staticmethod
    def wait_for(condition):
        deadline = time.monotonic() + 600
        while not (result := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.3)
        return result


@pytest.fixture(scope="session")
def running(tmp_path_factory, town, forcing):
    folder = tmp_path_factory.mktemp("prefect")
    with ExitStack() as started:
        # The server then stores events as they come, and not every few seconds.
        patch = started.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL", "0.2")
        patch.setenv("PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY", "PT1S")
        patch.setenv("PREFECT_SERVER_UI_ENABLED", "false")
        for service in _IDLE_SERVICES:
            patch.setenv(f"PREFECT_SERVER_SERVICES_{service}_ENABLED", "false")
        webhook = started.enter_context(Webhook())
        env = s3_environment() | started.enter_context(running_server(folder))
        env |= {"CASPER_CACHE_DIR": str(folder / "cache"), "CASPER_ECCC_URL": "http://127.0.0.1:9/items"}
        place = {"CASPER_OUT": new_address(), "CASPER_DOMAIN": str(town), "CASPER_SOURCE": str(forcing)}
        place["CASPER_NOTIFY_URL"] = webhook.url
        register_flows(DEPLOY, env | place, schedules=False)
        patch.undo()
        yield Server(env, place, webhook)
        # What is still queued must be sent while there is a server.
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=30)
        EventsWorker.drain_all(timeout=30)


@pytest.fixture
def server(running, s3):  # noqa: F811
    """Flows that are called in this process report to the server."""
    from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

    with temporary_settings(
        {PREFECT_API_URL: running.env["PREFECT_API_URL"], PREFECT_HOME: running.env["PREFECT_HOME"]}
    ):
        running.forget()
        yield running


@pytest.fixture
def no_reports(monkeypatch):
    """Drawing a day's report is most of a run's work."""
    monkeypatch.setattr("casper_flows.days.publish_report", lambda *_: {})
