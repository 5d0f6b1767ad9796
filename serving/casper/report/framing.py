"""What kind of weather a page is about: the past, a forecast or a scenario, and whether it is real."""

from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

from casper.dates import to_local
from casper.days.period import Period
from casper.output.record import Record
from casper.report.language import Locale


@dataclass(frozen=True)
class Banner:
    """A warning that heads the page and goes into all that is saved from it. `kind` is its CSS class."""

    kind: str
    lead: str
    text: str


@dataclass(frozen=True)
class Framing:
    """`mood` chooses the question and the headline's prefix. `forecast` has the local days that rest on a forecast."""

    mood: str
    warming: str
    banners: list[Banner]
    forecast: set[date]

    def headline(self, text: str, locale: Locale) -> str:
        if self.mood == "past":
            return text
        return locale(f"answer.prefix.{self.mood}", warming=self.warming, headline=text[0].lower() + text[1:])


def framing(period: Period, zone: ZoneInfo, locale: Locale) -> Framing:
    ahead = [hour for hour in period.hours if period.files[hour.date()].record.forcing_kind == "forecast"]
    days = {to_local(hour, zone).date() for hour in ahead}
    mood = "past" if not ahead else "forecast" if len(ahead) == len(period.hours) else "partly_forecast"
    unreal = dict.fromkeys(_not_weather(record) for record in period.records if record.forcing_origin != "real")
    banners = [Banner("unreal", locale("page.not_weather"), locale(key)) for key in unreal]
    if ahead:
        cycles = sorted({cycle for hour in ahead if (cycle := period.files[hour.date()].record.forcing_cycle)})
        times = [locale.hour(to_local(cycle, zone), "moment") for cycle in cycles]
        issued = locale("page.issued", count=len(times), first=times[0], last=times[-1]) if times else None
        lead = locale(f"page.{mood}", day=locale.day(min(days), "day_month"))
        banners.append(Banner("forecast", lead, issued or locale("page.issued_unknown")))
    warming = locale.amount(period.warming_k, "difference", "0.##", signed=True) if period.warming_k else ""
    if period.warming_k:
        size = locale.amount(abs(period.warming_k), "difference", "0.##")
        text = locale("page.warmer" if period.warming_k > 0 else "page.cooler", size=size)
        mood, banners = "warming", [Banner("warming", locale("page.warming"), text), *banners]
    return Framing(mood, warming, banners, days)


def _not_weather(record: Record) -> str:
    """Give the key of the sentence that says what stood in for real weather."""
    if record.forcing_origin == "scenario":
        return "page.scenario"
    return "page.synthetic" if record.forcing == "synthetic" else "page.stand_in"
