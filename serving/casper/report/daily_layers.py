"""The layers of the first map: the whole period, each day, and what a warming changes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from casper.exports.polygons import Weights
from casper.heat.criteria import HeatCriteria
from casper.heat.summary import Summary
from casper.report.daily import MAPS, Daily
from casper.report.day_table import undetermined
from casper.report.layers import Canvas, Layer, Map, Scaling
from casper.report.ranking import Figure
from casper.report.tables import Writer
from casper.report.warming import CHANGES, Comparison


def daily_layers(
    daily: Daily, changes: Sequence[Figure], places: Sequence[Weights], canvas: Canvas, say: Writer
) -> dict[str, Layer]:
    """Make the layers. The first frame of each is the whole period's, and a count of days or a change has no other."""
    layers, days = {}, [day for day in daily.summaries if day.date in daily.drawn]
    for name, whole in daily.whole.items():
        explained = {"margin": "tas_uncertainty"}.get(name, name.removesuffix("_max"))
        layer = Layer(say(f"daily.{name}"), say(f"meaning.{explained}"), MAPS[name], canvas, say.locale, places)
        # A sum over all days would leave single days one pale colour, and a few hours would stretch the scale.
        scaling: Scaling = "own" if MAPS[name].quantity == "hours" else "shared"
        layer.add(_beside_rules(name, whole, say.criteria), _notes(name, whole, daily.summaries, say), scaling)
        for day in days:
            if one := daily.drawn[day.date].get(name):
                notes = [] if day.complete else [say("page.hours_held", hours=day.hours)]
                notes += _notes(name, one, [day], say)
                layer.add(_beside_rules(name, one, say.criteria), notes, "shared" if day.complete else "borrowed")
        layers[name] = layer
    for change in changes:
        layers[change.layer] = Layer(change.label, say("meaning.change"), change.style, canvas, say.locale, places)
        layers[change.layer].add(change.map)
    return layers


def change_figures(comparisons: Sequence[Comparison], say: Writer) -> list[Figure]:
    return [
        Figure(name, f"{name}_change_{number}", say(f"warming.maps.{name}", warming=one.warming), change, CHANGES[name])
        for number, one in enumerate(comparisons)
        for name, change in one.changes.items()
    ]


def _notes(name: str, one: Map, days: Sequence[Summary], say: Writer) -> list[str]:
    if name == "criteria_met" and len(days) == 1 and days[0].share_undetermined:
        return [f"{undetermined(days[0], say)}."]
    return [*say.why_bounds([name] if one.marks.any() else [], days), *say.sunlight([name], days)]


def _beside_rules(name: str, one: Map, criteria: HeatCriteria) -> Map:
    """Move the values that tenths would round across a threshold to its true side."""
    thresholds = [limit.value for rule in criteria.rules for limit in rule.limits]
    values = one.values.copy()
    for threshold in {*thresholds, criteria.settings.tropical_night_c}:
        near = np.abs(values - threshold) <= 0.05
        distinct, which = np.unique(values[near], return_inverse=True)
        values[near] = np.array([criteria.rounded(name, float(value)) for value in distinct])[which]
    return replace(one, values=values)
