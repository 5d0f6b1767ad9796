"""The automations: those of deploy/automations.yaml, and for each schedule an alarm that rings when it stalls."""

import asyncio
import os
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Any

from prefect.blocks.notifications import CustomWebhookNotificationBlock
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.responses import DeploymentResponse
from prefect.events.schemas.automations import AutomationCore
from prefect.server.schemas.schedules import SCHEDULE_TYPES
from pydantic import TypeAdapter

from casper.dates import DAY

NOTIFY_VARIABLE = "CASPER_NOTIFY_URL"
_OVERDUE = "casper-overdue: "
_HOUR = timedelta(hours=1)
_RUNS_AHEAD = 400


def set_automations(client: SyncPrefectClient, entries: Sequence[dict[str, Any]]) -> None:
    """Create or update the automations, and delete the alarms of schedules that are gone.

    Without a webhook, those that would notify still fire, which shows in the event feed.
    """
    notify: dict[str, Any] = {"type": "do-nothing"}
    if url := os.environ.get(NOTIFY_VARIABLE):
        # A webhook's address is its password, so it is kept among the block's secrets.
        fields = {"url": "{{url}}", "secrets": {"url": url}, "json_data": {"text": "{{subject}}\n{{body}}"}}
        block = CustomWebhookNotificationBlock.model_validate({"name": "casper"} | fields)
        notify = {"block_document_id": block.save("casper-notify", overwrite=True)}
    known = {automation.name: automation.id for automation in client.read_automations()}
    for entry in entries:
        actions = [action | notify if action["type"] == "send-notification" else action for action in entry["actions"]]
        automation = AutomationCore.model_validate(entry | {"actions": actions})
        if automation.name in known:
            client.update_automation(known.pop(automation.name), automation)
        else:
            client.create_automation(automation)
    for name, automation_id in known.items():
        if name.startswith(_OVERDUE):  # Its schedule is gone.
            client.delete_automation(automation_id)


def overdue_alarm(name: str, deployment: DeploymentResponse) -> dict[str, Any] | None:
    """Make the automation that rings when a deployment has not succeeded in time.

    It watches for success, so it rings whatever the cause: a lost worker, a slot left taken, or failing runs.
    """
    within = overdue_after([entry.schedule for entry in deployment.schedules if entry.active])
    if within is None:
        return None
    trigger = {
        "type": "event",
        "posture": "Proactive",
        # With `after`, each success starts the wait anew.
        "after": ["prefect.flow-run.*"],
        "expect": ["prefect.flow-run.*"],
        "match": {"prefect.state-type": "COMPLETED"},
        "match_related": {"prefect.resource.id": f"prefect.deployment.{deployment.id}"},
        "within": within,
    }
    body = f"No run has succeeded for {within / _HOUR:.0f} hours. Check its last runs, and that a worker is polling."
    action = {"type": "send-notification", "subject": f"{{% raw %}}{name}{{% endraw %}}: overdue", "body": body}
    return {"name": _OVERDUE + name, "trigger": trigger, "actions": [action]}


def overdue_after(schedules: Sequence[Any]) -> timedelta | None:
    """The longest gap between runs, another chance of up to a day, and an hour to run in. None if nothing repeats."""
    now, gaps = datetime.now(UTC), []
    for schedule in schedules:
        # Only the server's own classes can list a schedule's times.
        listing: Any = TypeAdapter(SCHEDULE_TYPES).validate_python(schedule.model_dump())
        times = asyncio.run(listing.get_dates(_RUNS_AHEAD, now))
        if len(times) > 1:
            gaps.append(max(timedelta(seconds=b.timestamp() - a.timestamp()) for a, b in pairwise([now, *times])))
    return min(gaps) + min(*gaps, DAY) + _HOUR if gaps else None
