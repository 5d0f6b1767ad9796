import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from casper.errors import BadInput
from casper.heat.criteria import ORIGINS
from casper.heat.rules import ANYWHERE, BUILT_IN, WITHOUT_WIND, Rule
from casper.physics.measures import MEASURES
from casper.report.language import Locale, words_of

FRENCH, AMERICAN = Locale("fr"), Locale(units="f")


def flat(words, prefix=""):
    if isinstance(words, str):
        return {prefix: words}
    pairs = words.items() if isinstance(words, dict) else enumerate(words)
    return {key: text for name, part in pairs for key, text in flat(part, f"{prefix}.{name}").items()}


def spaced(text):
    return " ".join(text.split())


def test_french_has_every_phrase_with_the_same_blanks():
    english, french = (
        {key: set(re.findall(r"{\w+}", text)) for key, text in flat(words_of(code)).items() if ".names." not in key}
        for code in ("en", "fr")
    )
    assert english == french


def test_whatever_the_rules_can_name_has_words():
    built_in = {rule.name for rules in (*BUILT_IN.values(), ANYWHERE, WITHOUT_WIND) for rule in rules}
    assert FRENCH.table("rules.names").keys() == built_in
    assert FRENCH.table("rules").keys() >= Rule.model_fields.keys() - {"name", "days", "wind_at_most_m_s"}
    assert FRENCH.table("rules.origin").keys() == ORIGINS.keys()
    assert FRENCH.table("measure").keys() >= MEASURES.keys()


def test_numbers_and_dates_take_quebecs_forms():
    assert FRENCH.amount(-3.26) == "\N{MINUS SIGN}3,3\N{NO-BREAK SPACE}°C"
    assert spaced(FRENCH.number(1234567, "0")) == "1 234 567"
    assert [spaced(FRENCH.percent(share)) for share in (0.004, 0.5, 1)] == ["moins de 1 %", "50 %", "100 %"]
    assert FRENCH.span(date(2020, 7, 31), date(2020, 8, 1)) == "du 31 juillet au 1er août 2020"
    assert spaced(FRENCH.hour(datetime(2020, 8, 9, 5, tzinfo=ZoneInfo("America/Toronto")))) == "dim. 9 août, 5 h"


def test_a_difference_converts_without_the_offset_and_humidex_not_at_all():
    amounts = [(35, "degrees"), (-40, "degrees"), (2, "difference"), (40, "number"), (10, "speed"), (None, "degrees")]
    expected = ["95.0 °F", "\N{MINUS SIGN}40.0 °F", "3.6 °F", "40.0", "22.4 mph", "\N{EN DASH}"]
    assert [spaced(AMERICAN.amount(*amount)) for amount in amounts] == expected
    assert [Locale().number(value, signed=True) for value in (-0.04, 0.26)] == ["0.0", "+0.3"]


@pytest.mark.parametrize("choice", [{"language": "de"}, {"units": "k"}])
def test_an_unknown_choice_is_refused_with_the_known_ones(choice):
    with pytest.raises(BadInput, match=r"must be (en or fr|c or f)"):
        Locale(**choice)
