import pytest

from tests.importers.landxml.designs import Design


@pytest.fixture
def design(tmp_path):
    return Design(tmp_path)
