import pytest

from casper.days.period import open_period
from casper.report.language import Locale
from casper.report.page import without_folders
from casper.report.trust import trust
from tests.support.published import made_days

SIMULATED = {"pooled_cities": None, "pooled_first_day": None}
LOCAL = {"calibration_parent": "starter", "calibration_in_domain": True}


@pytest.fixture(scope="module")
def said(tmp_path_factory):
    [record] = open_period(made_days(tmp_path_factory.mktemp("days"), model="starter")).records
    known = {"reliability": "reliable", "geographic_flag": "familiar"}

    def verdict(changes, *scores, language="en"):
        return trust([record.model_copy(update=known | changes)] * 2, Locale(language), *scores)

    return verdict


@pytest.mark.parametrize(
    ("language", "usual", "caveat"),
    [("en", "usual accuracy", "not been validated on real weather"), ("fr", "précision habituelle", "pas été validé")],
)
def test_a_model_that_is_not_validated_is_said_once_to_be_so(said, language, usual, caveat):
    plain, distant, validated = (
        said(SIMULATED | more, language=language).sentence
        for more in ({}, {"reliability": "distant"}, {"model_validated": True})
    )
    assert plain.count(caveat) == distant.count(caveat) == 1 and usual not in plain
    assert usual in validated and caveat not in validated


def test_only_a_model_that_saw_no_thermometer_knows_its_weather_from_simulations(said):
    sentences = [said(changes).sentence for changes in (SIMULATED, {}, LOCAL)]
    assert ["from simulations" in one for one in sentences] == [True, False, False]
    assert ["not been checked against thermometers here" in one for one in sentences] == [False, True, False]


@pytest.mark.parametrize("changes", [SIMULATED, {}, {"reliability": "extrapolating"}])
def test_a_score_at_thermometers_is_given_in_place_of_not_validated(said, changes):
    sentence = said(changes, 1.2).sentence
    assert "1.2\N{NO-BREAK SPACE}°C from the thermometers" in sentence and "has not been" not in sentence


@pytest.mark.parametrize(
    ("baseline_k", "held", "words", "tone"),
    [
        (1.5, 0.9, "interpolation did better, at 1.5", "caution"),
        (1.79, 0.9, "interpolation did as well", "neutral"),
        (2.4, 0.88, "interpolation did worse, at 2.4", "neutral"),
        (2.4, 0.51, "held only 51% of the readings", "caution"),
    ],
)
def test_trust_says_when_interpolation_did_better_or_the_interval_was_too_narrow(said, baseline_k, held, words, tone):
    verdict = said({}, 1.8, baseline_k, held)
    assert words in verdict.sentence and verdict.tone == tone


@pytest.mark.parametrize(
    ("note", "told"),
    [
        ("/home/Jo Roy/my data/obs.csv: has no rows.", "obs.csv: has no rows."),
        (r"C:\Users\jo\obs.csv, line 3: is in m/s.", "obs.csv, line 3: is in m/s."),
        ("/a/b.csv and ../../jo/c.csv are in km/h", "b.csv and c.csv are in km/h"),
        ("head it 'time (Europe/Berlin)', or see https://example.org/a/b", None),
    ],
)
def test_a_note_keeps_its_files_names_and_loses_their_folders(note, told):
    assert without_folders(note) == (told or note)
