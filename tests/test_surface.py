"""What was released keeps working, and every way in has the fields of the one table."""

import inspect

import pytest

import allocators
from allocators._internal import TABLE_FIELDS, Question
from allocators._request.fields import fields_of
from tests import surface

STORED = surface.STORED.read_text().splitlines()


@pytest.fixture(scope="module")
def current():
    return surface.current()


def test_nothing_released_is_removed(current):
    assert [line for line in STORED if not surface.kept(line, current)] == []


def test_what_is_added_is_recorded(current):
    assert sorted(current.difference(STORED)) == [], "If it is meant: python -m tests.surface"


@pytest.mark.parametrize("question", Question)
def test_the_calls_have_the_tables_fields(question):
    keywords = inspect.signature(getattr(allocators, question.replace("-", "_"))).parameters
    assert keywords.keys() - {"workers", "tables"} == fields_of(question).keys()


def test_tables_are_made_and_found_by_the_same_fields():
    found, made = (
        inspect.signature(call).parameters.keys()
        for call in (allocators.threshold_table, allocators.calibrate)
    )
    assert found - {"tables"} == TABLE_FIELDS.keys()
    assert made - found == {"trace", "axis", "seed", "samples", "workers", "progress"}
