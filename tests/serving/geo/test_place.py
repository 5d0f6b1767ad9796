import logging
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.geo import geonames
from casper.geo.domain import NAME_PATTERN
from casper.geo.gazetteer import Town, towns_in, without_twins
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.geo.place import find_place
from casper.store.listing import domain_name


@pytest.mark.parametrize(
    ("text", "name", "lat", "lon"),
    [
        ("Paris", "paris", 48.9, 2.3),
        (" PARIS , france ", "paris", 48.9, 2.3),
        ("Paris, TX", "paris-tx-us", 33.7, -95.6),
        ("Paris, Texas, USA", "paris-tx-us", 33.7, -95.6),
        ("London", "london", 51.5, -0.1),
        ("London, UK", "london", 51.5, -0.1),
        ("London, CA", "london-ca", 43.0, -81.2),
        ("London, Ontario", "london-ca", 43.0, -81.2),
        ("Los Angeles, CA", "los-angeles", 34.1, -118.2),
        ("Vancouver, US", "vancouver-wa-us", 45.6, -122.7),
        ("Sao Tome, ST", "sao-tome", 0.3, 6.7),
        ("Sa\u0303o Tome\u0301", "sao-tome", 0.3, 6.7),
        ("Łódź", "lodz", 51.8, 19.5),
        ("Tromso", "tromso", 69.6, 19.0),
        ("St Louis", "saint-louis", 38.6, -90.2),
        ("St. John's, CA", "saint-johns", 47.6, -52.7),
        ("New York", "new-york", 40.7, -74.0),
        ("München", "munchen", 48.1, 11.6),
        ("Roma", "roma", 41.9, 12.5),
        ("Geneva", "geneva", 46.2, 6.1),
        ("Victoria, CA", "victoria-ca", 48.4, -123.4),
        ("Biel/Bienne", "biel-bienne", 47.1, 7.2),
        ("東京", "tokyo", 35.7, 139.7),
        ("48.85,2.35", "48.85n-2.35e", 48.85, 2.35),
        ("-33.90, 151.20", "33.9s-151.2e", -33.9, 151.2),
        ("33.9°S 70.7°W", "33.9s-70.7w", -33.9, -70.7),
        ("45.5,286.4", "45.5n-73.6w", 45.5, -73.6),
    ],
)
def test_a_place_is_found_and_its_name_leads_back_to_it(text, name, lat, lon):
    place = find_place(text)
    assert (place.name, domain_name(text)) == (name, name)
    assert (place.lat, place.lon) == pytest.approx((lat, lon), abs=0.1)
    again = find_place(name)
    assert (again.name, again.lat, again.lon) == (name, place.lat, pytest.approx(place.lon))


@pytest.mark.parametrize("text", ["Springfield", "San Jose", "Santa Cruz", "Victoria"])
def test_namesakes_are_listed_as_they_must_be_written_and_never_share_a_name(text):
    first = find_place(text)
    places = [find_place(town.label) for town in first.others]
    assert [place.town for place in places] == list(first.others)
    assert len({place.name for place in (first, *places)}) == len(places) + 1 > 5
    assert all(find_place(place.name).town == place.town for place in places)


def test_a_city_that_bears_a_name_comes_before_a_larger_one_that_has_it_as_a_nickname():
    assert find_place("Victoria").town.name == "Victoria"


def test_the_choice_is_told(caplog):
    with caplog.at_level(logging.INFO, "casper"):
        find_place("london").announce()
    assert re.search(r'Taking London, GB \([\d,]+ people.*Others.*"London, CA"', caplog.text, re.DOTALL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Marseile", 'Did you mean.*"Marseille, FR"'),
        ("torono", "Did you mean toronto"),
        ("montreal-otawa", "Did you mean montreal-ottawa"),
        ("monreale", 'Did you mean montreal.*write "Monreale, IT"'),
        ("Paris, DE", '"Paris, FR"'),
        ("yul", "nor a town"),
        *(
            (path, "neither a file nor one of .*vancouver.$")
            for path in ("paris.nc", "./paris", "paris/", "geo_em.d03")
        ),
        ("95,10", "within 80"),
        ("48,85,2,35", "LAT,LON"),
        ("x" * 5000, "neither a file"),
        (" ", "neither a file"),
    ],
)
def test_a_slip_is_refused_with_what_may_have_been_meant(text, message):
    with pytest.raises(BadInput, match=message):
        find_place(text)


def test_a_forgotten_suffix_does_not_become_a_village(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "davos.nc").touch()
    with pytest.raises(BadInput, match=r"Did you mean davos\.nc"):
        find_place("davos")
    assert find_place("Davos, CH").name == "davos"


@given(st.floats(-80, 80), st.floats(-180, 180))
def test_any_point_gets_a_name_that_leads_back_to_it(lat, lon):
    place = find_place(f"{lat},{lon}")
    assert re.fullmatch(NAME_PATTERN, place.name)
    assert (place.lat, place.lon) == pytest.approx((lat, lon), abs=1e-4)
    assert find_place(place.name) == place


def test_towns_in_a_grid_come_largest_first_also_across_the_date_line():
    towns = towns_in(open_domain("montreal").grid)
    assert [town.name for town in towns[:2]] == ["Montréal", "Laval"]
    assert "Saint-Hyacinthe" in {town.name for town in towns}
    assert "Ottawa" not in {town.name for town in towns}
    assert "Labasa" in {town.name for town in towns_in(Grid.around(-16.5, -179.9, 200, 200))}


@pytest.mark.parametrize(
    ("first", "second", "people", "km", "kept"),
    [
        ("Ville 03 Temple", "Ville 3e Arrondissement", 95_000, 3, 1),
        ("Ville 3 Temple", "Ville 4 Marais", 95_000, 0.3, 2),
        ("Sector 3", "Sector 3", 95_000, 20, 2),
        ("Green Bay", "Green Bay Estate", 70_000, 0.3, 1),
        ("Green Bay", "Green Bay Estate", 70_000, 2, 2),
        ("Altdorf", "Ville Altdorf", 90_000, 0.6, 1),
        ("Nord Altdorf", "Süd Altdorf", 90_000, 0.6, 2),
        ("Nord 3", "Süd 3", 90_000, 2, 2),
        ("Ville", "Ville Centre", 10_000, 0.3, 2),
        ("Saint-Jean", "Saint-Paul", 95_000, 0.3, 2),
    ],
)
def test_two_entries_for_one_place_are_one_town_and_neighbours_stay_two(first, second, people, km, kept):
    towns = [Town(first, "FR", 45, 2, 100_000), Town(second, "FR", 45 + km / 111, 2, people)]
    assert list(without_twins(towns)) == towns[:kept]


def test_a_damaged_index_is_made_again_and_then_read_back(cache):
    geonames.load_index.cache_clear()
    (path := cache / geonames._FILE).write_bytes(b"PK\x03\x04 cut")
    built = geonames.load_index()
    geonames.load_index.cache_clear()
    written = path.stat().st_mtime_ns
    kept = geonames.load_index()
    assert (kept.labels, kept.spellings, path.stat().st_mtime_ns) == (built.labels, built.spellings, written)
    assert path.stat().st_size > 1e6
