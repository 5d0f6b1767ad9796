"""Scoring published days against a service's stations, and keeping the scores beside the data."""

from collections.abc import Iterable
from datetime import date

from casper.heat.finding import stored_period
from casper.output.record import Record
from casper.stations.results import Scores
from casper.stations.scores import score_against
from casper.store.days import day_key
from casper.store.objects import overwrite, read_document
from casper.store.store import Store

SUFFIX = ".stations.json"


def score_published(store: Store, domain_name: str, days: Iterable[date], service: str = "eccc") -> dict[date, Scores]:
    """Score each of `days` that is published. Readings arrive late, so a day is scored afresh every time.

    Scores without a station are returned, but never stored.
    """
    results = {}
    for day in days:
        if store.version(day_key(domain_name, day)) is None:
            continue
        with stored_period(store, domain_name, [day]) as period:
            results[day] = scores = score_against(period, [service])
        if scores.stations:
            overwrite(store, day_key(domain_name, day, SUFFIX), scores.model_dump_json(indent=2).encode())
    return results


def stored_scores(store: Store, record: Record) -> Scores | None:
    """The scores of this very file: those of a day that has since been replaced do not count."""
    scores = read_document(store, day_key(record.domain, record.date, SUFFIX), Scores)
    return scores if scores and scores.runs == {record.date: record.run_id} else None
