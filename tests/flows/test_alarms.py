"""Schedules that stall, on a real server. An hour's wait is shortened by scaling what was registered."""

import pytest


def propose(server, run, state):
    return server.ask(f"/flow_runs/{run}/set_state", state={"type": state})["state"]["type"]


def unscheduled_run(server, deployment):
    """No worker picks it up."""
    return server.new_run(
        deployment, state={"type": "SCHEDULED", "state_details": {"scheduled_time": "2100-01-01T00:00Z"}}
    )


def test_each_schedule_has_an_alarm_that_suits_it(server):
    waits = {one["name"]: one["trigger"]["within"] / 3600 for one in server.ask("/automations/filter")}
    assert {name.removeprefix("casper-overdue: "): wait for name, wait in waits.items() if "overdue" in name} == {
        "heat-watch/forecast": 6 + 6 + 1,
        "heat-watch/reanalysis": 24 + 24 + 1,
        "verify-stations/weekly": 168 + 24 + 1,
    }


def test_a_slot_whose_lease_was_lost_frees_itself(server):
    limit = server.get("/deployments/name/verify-stations/weekly")["global_concurrency_limit"]
    path, decay = f"/v2/concurrency_limits/{limit['id']}", limit["slot_decay_per_second"]
    assert decay == pytest.approx(1 / 3600)
    # What a restart leaves: the slot taken in the database, and no lease to give it back.
    server.change("PATCH", path, active_slots=1)
    assert propose(server, unscheduled_run(server, "verify-stations/weekly"), "PENDING") == "CANCELLED"
    server.change("PATCH", path, active_slots=1, slot_decay_per_second=3600 * decay)
    server.wait_for(lambda: server.get(path)["active_slots"] == 0)
    run = unscheduled_run(server, "verify-stations/weekly")
    assert propose(server, run, "PENDING") == "PENDING"
    propose(server, run, "CANCELLED")
    server.change("PATCH", path, slot_decay_per_second=decay)


def test_the_alarm_rings_when_no_success_follows_the_last_or_there_never_was_one(server):
    registered = {one["name"].removeprefix("casper-overdue: "): one for one in server.ask("/automations/filter")}
    copies = {}
    for name in ("heat-watch/forecast", "verify-stations/weekly"):
        trigger = {key: value for key, value in registered[name]["trigger"].items() if key != "id"} | {"within": 10}
        copies[name] = server.ask("/automations/", name=name, trigger=trigger, actions=registered[name]["actions"])[
            "id"
        ]
    runs = [unscheduled_run(server, "heat-watch/forecast") for _ in range(2)]
    for run, state in zip(runs, ("COMPLETED", "CANCELLED"), strict=True):
        assert propose(server, run, state) == state

    def waited_since(name):
        only = {
            "event": {"name": ["prefect.automation.triggered"]},
            "resource": {"id": [f"prefect.automation.{copies[name]}"]},
        }
        events = [event["payload"]["triggering_event"] for event in server.ask("/events/filter", filter=only)["events"]]
        return {event and event["resource"]["prefect.resource.id"] for event in events}

    server.wait_for(lambda: waited_since("heat-watch/forecast") - {None})
    assert waited_since("heat-watch/forecast") - {None} == {f"prefect.flow-run.{runs[0]}"}
    for name, hours in (("heat-watch/forecast", 13), ("verify-stations/weekly", 193)):
        message = f"{name}: overdue\nNo run has succeeded for {hours} hours."
        server.wait_for(lambda message=message: any(text.startswith(message) for text in server.webhook.texts))
        server.change("DELETE", f"/automations/{copies[name]}")
