"""The map of a whole network."""

import json
import re

import pandas as pd
import pytest

from tests.studies import Study, add_zones, box, line, point, toras
from toras_geo.findings import Problem
from toras_geo.writers.web.map_page import risk_page

ODD_NAME = "<img src=x onerror=alert(1)> {{ x }}"


def make_network(folder, *, lines=("100", "200"), descent=-20):
    """The first line runs 4 km east (km 20 to 24), all of it steep. The second runs 3 km north from its end."""
    study = Study(folder, network={}, rules={"block_length_m": 1000})
    tracks = [line((0, 0), (4000, 0)), line((4000, 0), (4000, 3000))]
    study.shapes("tracks", tracks, line=list(lines), from_km=[20, 0], to_km=[24, 3])
    study.shapes("stations", [point(0), point(4000), point(4000, 3000)], name=["Ash", "Birch", "Cedar"])
    study.shapes("gradients", tracks, gradient_permille=[descent, 0], line=list(lines))
    return study.shapes("level_crossings", [point(4000, 1500)], name=["Mill Lane"])


@pytest.fixture
def network(tmp_path):
    return make_network(tmp_path / "study")


def pixel_of(page, m, south_px=0):
    """Where that distance along the first line is on the map."""
    x, y = page.evaluate("(m) => Object.values(map.latLngToContainerPoint(placeAt(m)))", m)
    return {"x": x, "y": y + south_px}


def colours_near(page, m, south_px=0):
    """The colours along 12 pixels of the first line."""
    script = """({x, y}) => {
      const canvas = document.querySelector(".leaflet-overlay-pane canvas");
      const sheet = canvas.getBoundingClientRect(), frame = map.getContainer().getBoundingClientRect();
      return [...canvas.getContext("2d").getImageData(x + frame.x - sheet.x - 6, y + frame.y - sheet.y, 12, 1).data];
    }"""
    channels = page.evaluate(script, pixel_of(page, m, south_px))
    return {"#" + bytes(channels[at : at + 3]).hex() for at in range(0, len(channels), 4)}


def zoom(page, level):
    page.evaluate("(level) => { map.setView(placeAt(1500), level, {animate: false}); }", level)


def charted(page):
    return page.inner_text("#line option:checked"), page.inner_text("#chart-direction [aria-pressed=true]")


@pytest.mark.parametrize(("descent", "worse", "safer"), [(-20, "rising", "falling"), (20, "falling", "rising")])
def test_the_safer_direction_never_hides_the_worse(tmp_path, browse, descent, worse, safer):
    page = browse(make_network(tmp_path / "study", descent=descent).run().with_name("map.html"))
    page.select_option("#colour-by", "steep_grade")
    steep, level = "#8c6d1f", "#d5d9df"

    zoom(page, 10)
    assert "the higher is shown" in page.inner_text("#legend")
    assert steep in colours_near(page, 1500)
    page.click("#canvas", position=pixel_of(page, 1500))
    assert f"line 100 {worse}" in page.inner_text(".leaflet-popup")

    page.select_option("#directions", safer)
    zoom(page, 10)
    assert f"Only trains towards {safer} km" in page.inner_text("#legend")
    assert level in colours_near(page, 1500)

    page.select_option("#directions", "")
    zoom(page, 14)
    assert "side by side" in page.inner_text("#legend")
    south_px = {"rising": 3, "falling": -3}  # each is on its own right
    assert steep in colours_near(page, 1500, south_px[worse])
    assert level in colours_near(page, 1500, south_px[safer])


def test_every_block_has_the_line_and_kilometres_of_the_table(network, browse):
    path = network.run()
    page = browse(path.with_name("map.html"))
    assert "2 lines, 7.0 km, in both directions" in page.inner_text(".trip")
    popups = page.evaluate("blocks.map((block) => explanation(view(), block).textContent)")
    blocks = pd.read_csv(path.with_name("blocks.csv"))
    for popup, block in zip(popups, blocks.itertuples(), strict=True):
        assert f"Block {block.block}, {block.section}" in popup
        assert f"line {block.line} {block.direction}, km {block.from_km:.2f} to {block.to_km:.2f}" in popup
        assert f"Risk {block.risk:.2f}" in popup
        assert "Unknown: " in popup
    assert "Some factors unknown" in page.inner_text("#legend")


def test_a_list_a_block_or_the_choices_set_the_chart(network, browse):
    page = browse(network.run().with_name("map.html"))
    page.click("#lines li:has-text('Birch – Cedar')")
    assert charted(page)[0] == "200: Birch – Cedar"
    assert "Ash" not in page.text_content("#strip")

    page.select_option("#line", label="100: Ash – Birch")
    page.click("[data-direction=falling]")
    leftmost = min(page.locator("#strip .km").all(), key=lambda label: label.bounding_box()["x"])
    assert leftmost.text_content() == "24"

    page.click("#canvas", position=pixel_of(page, 1500, 3))
    assert charted(page) == ("100: Ash – Birch", "Rising km")
    page.click(".other-way button")
    assert "line 100 falling, km 22.00 to 21.00" in page.locator(".leaflet-popup").last.inner_text()

    page.click("[data-tab=sections]")
    page.click("#sections li:has-text('Cedar-Birch')")
    assert charted(page) == ("200: Birch – Cedar", "Falling km")
    page.select_option("#directions", "rising")
    assert "falling" not in page.inner_text("#sections ol")


def test_a_crossing_and_a_junction_are_named_once(network, browse):
    page = browse(network.run().with_name("map.html"))
    assert sorted(page.locator(".station").all_inner_texts()) == ["Ash", "Birch", "Cedar"]
    page.click("[data-tab=assets]")
    assert page.locator("#assets li").count() == 1
    page.hover(".leaflet-control-layers")
    page.get_by_label("Level crossings").check()
    page.hover("#canvas", position=pixel_of(page, page.evaluate("data.routes[2].start + 1500")))
    assert page.inner_text(".leaflet-tooltip") == "Mill Lane, line 200, km 1.50"


def test_a_track_is_stored_once_for_both_directions(network):
    text = network.run().with_name("map.html").read_text(encoding="utf-8")
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])
    assert [(route["track"], route["isReversed"]) for route in data["routes"]] == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_a_line_in_pieces_is_charted_whole(network, browse):
    tracks = [line((0, 0), (2000, 0)), line((5000, 0), (8000, 0))]
    network.layers.clear()
    network.shapes("tracks", tracks, line=["100", "100"], from_km=[0, 5], to_km=[2, 8])
    page = browse(network.run().with_name("map.html"))
    assert "All 5.0 km. It is in 2 pieces" in page.inner_text("#chart-words")
    assert page.locator("#strip .cut").count() == 1
    assert not {"3", "4"} & set(page.locator("#strip .km").all_text_contents())


def test_a_list_says_when_it_is_cut_short(network, browse):
    network.shapes("level_crossings", [point(x) for x in range(100, 3701, 6)])
    network.set(rules={"crossing_length_m": 2})
    page = browse(network.run().with_name("map.html"))
    page.click("[data-tab=assets]")
    assert page.locator("#assets li").count() == 500
    assert "the first 500 of 601" in page.inner_text("#assets")


def test_the_names_of_lines_stay_text(tmp_path, browse):
    page = browse(make_network(tmp_path / "study", lines=(ODD_NAME, "200")).run().with_name("map.html"))
    page.click("#lines li:has-text('Ash')")
    assert ODD_NAME in page.inner_text("#lines")
    assert ODD_NAME in charted(page)[0]
    page.click("#strip", position={"x": 300, "y": 40})
    assert f"line {ODD_NAME}" in page.inner_text(".leaflet-popup")


def test_a_what_if_opens_on_the_line_that_changes(network, browse):
    path = network.run()
    add_zones(path, [box(3990, 2100, 4010, 2600), box(0, -9, 1900, 9)], scenario=["A little", "Much"])
    assert toras("whatif", path).status == 0
    page = browse(path.with_name("whatif.html"))
    assert charted(page)[0] == "200: Birch – Cedar"
    changes = page.inner_text("#changes")
    assert "line 200 rising" in changes
    assert "line 200 falling" in changes
    page.select_option("#scenario", "Much")
    assert charted(page)[0] == "100: Ash – Birch"
    page.click("#changes [data-section]:has-text('line 200')")
    assert page.input_value("#scenario") == "A little"
    assert "It was" in page.inner_text(".leaflet-popup")
    assert "runs past construction works" in page.inner_text(".leaflet-popup")
    assert "(unknown)" not in page.inner_text(".leaflet-popup")


def test_it_fits_a_phone_and_prints_to_one_page(network, browse):
    path = network.run().with_name("map.html")
    assert browse(path, 375, 700).evaluate("document.documentElement.scrollWidth") == 375
    assert len(re.findall(rb"/Type /Page\b", browse(path).pdf(prefer_css_page_size=True))) == 1


def test_track_that_was_not_scored_is_drawn_and_listed_first(network, browse, monkeypatch):
    def page_with_problems(result, *arguments, **options):
        gap = line((0, 500), (900, 500))
        result.findings.problems.append(Problem("signals", "S1", "doubtful", "It is odd.", point(100)))
        result.findings.problems.append(Problem("tracks", "Spur", "unplaced", "It is broken.", gap, "300", 900.0))
        return risk_page(result, *arguments, **options)

    monkeypatch.setattr("toras_geo.writers.run.risk_page", page_with_problems)
    page = browse(network.run().with_name("map.html"))
    assert "Track not scored" in page.inner_text("#legend")
    assert page.get_attribute("path.unscored", "d") != "M0 0"
    page.click("[data-tab=sources]")
    assert page.locator("#sources li").first.inner_text() == "tracks, line 300: Spur\nIt is broken."
