"""The `verify-stations` flow."""

from datetime import UTC, date, datetime
from typing import Annotated, Literal

from prefect import flow
from prefect.states import Completed, State
from pydantic import Field

from casper.errors import CasperError
from casper.geo.locate import DEFAULT_DOMAIN
from casper.store.listing import domain_name, stored_days
from casper.store.locate import open_store
from casper.verification.scores import Scores, score_published
from casper_flows import markdown
from casper_flows.days import make_report, step


@flow(name="verify-stations")
def verify_stations(
    domain: str = DEFAULT_DOMAIN,
    out: str = "out",
    days: Annotated[int, Field(ge=1, le=366)] = 31,
    service: Literal["eccc", "ghcnh"] = "eccc",
) -> State[int]:
    """Score the newest `days` published days that are over against `service`'s stations, for their reports."""
    name, results, faults = domain_name(domain), {}, []
    for day in past_days(out, name)[-days:]:
        try:
            results[day] = score_day(out, name, day, service)
            if results[day].stations:
                make_report(out, name, day)
        except CasperError as error:
            faults.append(f"{day}: {error}")
    _show(name, results, faults)
    if faults:
        raise CasperError(f"{len(faults)} days could not be scored. {faults[0]}")
    scored = sum(bool(scores.stations) for scores in results.values())
    return Completed(message=f"{scored} of {len(results)} days have station scores.", data=scored)


@step
def past_days(out: str, domain: str) -> list[date]:
    return [day for day in stored_days(open_store(out), domain) if day < datetime.now(UTC).date()]


@step
def score_day(out: str, domain: str, day: date, service: str) -> Scores:
    return score_published(open_store(out), domain, [day], service)[day]


def _show(domain: str, results: dict[date, Scores], faults: list[str]) -> None:
    header = ("date", "stations", "pairs", "MAE (K)", "bias (K)", "RMSE (K)", "baseline's RMSE (K)")
    rows = [
        (
            day,
            len(scores.stations),
            *(getattr(scores.mean, key, None) for key in ("n", "mae", "bias", "rmse")),
            getattr(scores.baseline, "rmse", None),
        )
        for day, scores in results.items()
    ]
    notes = dict.fromkeys(note for scores in results.values() for note in scores.notes)
    paragraphs = [markdown.table(header, rows), *map(markdown.text, [*notes, *faults])]
    markdown.publish(("stations", domain), f"2 m temperature against stations in {domain}", paragraphs)
