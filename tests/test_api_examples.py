"""The examples in the public API's docstrings, run in a folder where `toras demo` has been."""

import doctest

import pytest

import toras_geo
from toras_geo.workflows.assess import Assessment

DOCUMENTED = [getattr(toras_geo, name) for name in toras_geo.__all__] + [Assessment.write]


@pytest.mark.parametrize("thing", DOCUMENTED, ids=lambda thing: thing.__name__)
def test_it_has_an_example_that_is_true(thing, demo, monkeypatch):
    monkeypatch.chdir(demo.rename(demo.with_name("maps")).parent)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {}, thing.__name__, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
