import pytest

from tests.importers.osm.extracts import Extract


@pytest.fixture
def osm(tmp_path):
    return Extract(tmp_path)
