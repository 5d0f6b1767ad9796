"""What the flows tell people and automations about days: events and artifacts."""

from collections.abc import Sequence
from typing import Any

from prefect.events import emit_event
from prefect.events.worker import EventsWorker

from casper.reliability.climate import MEANINGS
from casper.web.servers import is_url
from casper_flows import markdown
from casper_flows.days import Day

HEAT, FLAGGED, STALE, PROMOTED = (
    "casper.day.heat",
    "casper.day.flagged",
    "casper.source.stale",
    "casper.model.promoted",
)
MAX_ROWS = 400


def raise_event(name: str, domain: str, message: str, **payload: Any) -> None:
    """Send an event and wait until it has gone, so that what follows may record it as raised."""
    resource = {"prefect.resource.id": f"casper.domain.{domain}", "prefect.resource.name": domain}
    if emit_event(name, resource, payload={"domain": domain, "message": message} | payload):
        EventsWorker.instance().wait_until_empty()


def announce(domain: str, day: Day, out: str) -> None:
    """Publish the day's artifact, and raise its events."""
    links, verdict, heat = markdown.public_links(day.links, out), _verdict(day), day.heat
    picture = links.get("quicklook", "")
    labels = [label for label, applies in (("heat", heat), ("flagged", day.flagged)) if applies]
    markdown.publish(
        ("day", domain, day.date),
        ", ".join([f"{domain} on {day.date}", *labels]),
        [
            *map(markdown.text, (verdict, heat, day.record.comment if day.record else "", day.fault)),
            "\n".join(f"- {name}: {markdown.link(url, url)}" for name, url in links.items()),
            f"!{markdown.link('The warmest hour', picture)}" if is_url(picture) else "",
        ],
    )
    facts = {"date": day.date.isoformat(), "links": links}
    if day.record:
        facts |= day.record.model_dump(mode="json", include={"reliability", "forcing", "forcing_cycle", "model_id"})
    report = f" Report: {links['report']}" if "report" in links else ""
    if heat:
        local = day.hot_local_day or day.date
        part = f"{day.date} (UTC) holds the {'end' if local < day.date else 'start'} of {local}, which"
        headline = f"{local if local == day.date else part} may be a heat day"
        raise_event(HEAT, domain, f"{headline}. {heat} {verdict}{report}", **facts, local_date=local.isoformat())
    if day.flagged:
        raise_event(FLAGGED, domain, f"{day.date} is flagged. {verdict}{report}", **facts)


def summarise(key: Sequence[object], title: str, days: Sequence[Day], out: str) -> None:
    """Publish one table of a run's days. When it is cut short, faults and flags come first."""
    shown = sorted(days, key=lambda day: (not day.fault, not day.flagged))[:MAX_ROWS]
    rows = ["| date | status | verdict | files | note |", "|---|---|---|---|---|"]
    for day in sorted(shown, key=lambda day: day.date):
        files = " ".join(markdown.link(*named) for named in markdown.public_links(day.links, out).items())
        verdict = (day.record.fallback_verdict or day.record.reliability) if day.record else ""
        cells = (
            day.date,
            day.status,
            markdown.text(verdict),
            files,
            markdown.text(day.fault or day.message or day.heat),
        )
        rows.append(f"| {' | '.join(map(str, cells))} |")
    rest = f"And {len(days) - len(shown)} more days: `casper ls` lists them all." if len(days) > len(shown) else ""
    markdown.publish(key, title, ["\n".join(rows), rest])


def _verdict(day: Day) -> str:
    if (record := day.record) is None:
        return day.message
    verdict = record.fallback_verdict or record.reliability
    made = f"Made by {record.model_id} from {record.forcing}."
    if record.climate_distance is None:
        return f"{MEANINGS[verdict]} {made}"
    distance = f"distance {record.climate_distance:.2f}, limit {record.reliable_limit:g}"
    return f"Verdict: {verdict} ({distance}). {MEANINGS[verdict]} {made}"
