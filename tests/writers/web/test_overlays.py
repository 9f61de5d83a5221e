"""The table of layers chooses which of them the map offers."""

from dataclasses import replace

import pytest

from toras_geo.layer_kinds import LAYER_KINDS


@pytest.fixture
def open_layer_list(study, browse, monkeypatch):
    """Opens the map of a line with a bridge, a tunnel and a turnout, with `is_on_map` changed for the layers given."""
    study.table("bridges", "name,from_km,to_km\nViaduct,21,21.2\n")
    study.table("tunnels", "name,from_km,to_km\nSummit,22,22.5\n")
    study.table("turnouts", "name,km\nEast,23\n")

    def open_list(**is_on_map):
        for layer, is_on in is_on_map.items():
            monkeypatch.setitem(LAYER_KINDS, layer, replace(LAYER_KINDS[layer], is_on_map=is_on))
        page = browse(study.run().with_name("map.html"))
        page.hover(".leaflet-control-layers")
        return page

    return open_list


def offered(page):
    labels = page.locator(".leaflet-control-layers label").all_inner_texts()
    return {label.strip() for label in labels} & {"Bridges", "Tunnels", "Turnouts"}


def test_only_the_layers_that_the_table_chooses_are_offered(open_layer_list):
    assert offered(open_layer_list()) == {"Tunnels"}
    assert offered(open_layer_list(tunnels=False)) == set()


def test_a_further_layer_needs_only_its_row(open_layer_list):
    page = open_layer_list(bridges=True, turnouts=True)
    assert offered(page) == {"Bridges", "Tunnels", "Turnouts"}

    page.get_by_label("Bridges").check()
    assert page.locator('#canvas path[stroke="#8c6d1f"]').count() == 1  # a band, in the colour of steep descents
    page.get_by_label("Turnouts").check()
    assert page.locator('#canvas path[fill="#5f6b7a"]').count() == 1  # a dot, which is grey as it feeds no factor
