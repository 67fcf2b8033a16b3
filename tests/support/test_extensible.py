"""Keys that one package adds to another's table behave as the table's own."""

import pickle

import jsonschema
import pytest

from workbench.support.errors import DesignError
from workbench.support.extensible import Extensible
from workbench.support.validation import Count, Positive, Settings, merged


class Table(Extensible):
    length: Positive = 1.0


class Outer(Settings):
    table: Table | None = None


class Gust(Settings):
    speed: Positive = 2.0
    count: Count = 1


@Table.add_keys
class Weather(Settings):
    gust: Gust | None = None
    rain: Positive = 3.0


def test_an_added_key_is_read_and_saved_within_another_table():
    given = {"table": {"length": 2.0, "gust": {"count": 4}}}
    outer = pickle.loads(pickle.dumps(Outer(**given)))
    assert outer.given() == given
    assert outer.table.parts(Weather) == [Weather(gust={"count": 4})]
    assert outer.table != Table(length=2.0)
    assert Table().parts(Weather) == []
    assert Table().part(Weather).rain == 3


def test_faults_of_own_and_added_keys_are_reported_together():
    with pytest.raises(DesignError) as raised:
        Outer(table={"length": -1, "gust": {"speed": 0}, "rains": 1})
    faults = {problem.key[1:]: problem.message for problem in raised.value.problems}
    assert faults.keys() == {("length",), ("gust", "speed"), ("rains",)}
    assert "did you mean 'rain'" in faults[("rains",)]


def test_the_schema_has_the_added_keys_and_no_others():
    check = jsonschema.Draft202012Validator(Outer.model_json_schema()).is_valid
    assert check({"table": {"rain": 1, "gust": {"count": 2}}})
    assert not check({"table": {"gust": {"count": "two"}}})
    assert not check({"table": {"snow": 1}})


def test_tables_merge_key_by_key():
    base = {"a": {"b": 1, "c": 2}, "d": {"e": 1}, "f": {"g": 1}, "h": True}
    over = {"a": {"c": 3}, "d": {}, "f": False, "h": {"i": 1}}
    assert merged(base, over) == {"a": {"b": 1, "c": 3}, "d": {}, "f": False, "h": {"i": 1}}
