"""The pages of a route that changes line, reverses, or has a break in its kilometres."""

import pytest

from tests.studies import Study, line, point, toras

ODD_LINE = "<b>{{ x }}</b>"


@pytest.fixture
def two_lines(tmp_path):
    """From Ash down line 100 (km 25 to 22) to Birch, and then along its branch (km 0 to 2.5) to Cedar."""
    study = Study(tmp_path / "study", route={"from": "Ash", "to": "Cedar"}, rules={"block_length_m": 1000})
    tracks = [line((0, 0), (3000, 0)), line((3000, 0), (5000, 0)), line((3000, 0), (5400, 700))]
    study.shapes("tracks", tracks, line=["100", "100", ODD_LINE], from_km=[25, 22, 0], to_km=[22, 20, 2.5])
    study.shapes("stations", [point(0), point(3000), point(5400, 700)], name=["Ash", "Birch", "Cedar"])
    return study.shapes("level_crossings", [point(4200, 350)], name=["Mill Lane"])


@pytest.fixture
def repeated_km(tmp_path):
    """At 2,500 m, km 12.5 becomes km 12."""
    study = Study(tmp_path / "study", rules={"block_length_m": 1000})
    return study.shapes(
        "tracks", [line((0, 0), (2500, 0)), line((2500, 0), (6000, 0))], from_km=[10, 12], to_km=[12.5, 15.5]
    )


def popup_of(page, block):
    page.locator("path.block").first.wait_for(state="attached")
    page.evaluate("(block) => explain(block - 1)", block)
    return page.locator(".leaflet-popup").last.inner_text()


def ticks(page):
    """The chart's kilometres, from left to right."""
    labels = page.locator("#strip .km").all()
    return [label.text_content() for label in sorted(labels, key=lambda label: label.bounding_box()["x"])]


def briefing(study, browse):
    path = study.folder / "briefing.html"
    done = toras("brief", study.path, "-o", path)
    assert done.status == 0, done.err
    return browse(path)


def test_each_place_has_its_own_line_and_kilometre(two_lines, browse):
    page = browse(two_lines.run().with_name("map.html"))
    assert f"line 100, km 25.0 to 22.0; then line {ODD_LINE}, km 0.0 to 2.5" in page.inner_text(".trip")
    assert "line 100, km 25.0 to 22.0" in page.inner_text("#sections li:has-text('Ash-Birch')")
    assert f"line {ODD_LINE}, km 0.0 to 2.5" in page.inner_text("#sections li:has-text('Birch-Cedar')")
    assert ticks(page) == ["25", "24.5", "24", "23.5", "23", "22.5", "22.0", "0.0", "0.5", "1", "1.5", "2", "2.5"]
    assert page.locator("#strip .leg").all_text_contents() == ["Line 100, falling km", f"Line {ODD_LINE}, rising km"]

    page.hover(".leaflet-control-layers")
    page.get_by_label("Level crossings").check()
    page.locator(".leaflet-over-pane .leaflet-interactive").hover()
    assert page.inner_text(".leaflet-tooltip") == f"Mill Lane, line {ODD_LINE}, km 1.25"
    assert "line 100, km 23.00 to 22.00, 1,000 m" in popup_of(page, 3)
    assert f"line {ODD_LINE}, km 0.00 to 0.83, 833 m" in popup_of(page, 4)


def test_the_briefing_names_each_line(two_lines, browse):
    page = briefing(two_lines, browse)
    headings = ["Line 100, falling kilometres", f"Line {ODD_LINE}, rising kilometres"]
    assert page.locator("#sections h2").all_inner_texts() == headings
    assert page.locator("#sections .place").all_inner_texts() == ["Ash-Birch 25.0", "Birch-Cedar 0.0"]


def test_kilometres_that_step_back_are_shown_twice(repeated_km, browse):
    page = browse(repeated_km.run().with_name("map.html"))
    assert ticks(page)[3:8] == ["11.5", "12", "12.5", "12.0", "12.5"]
    assert "km 10.0 to 12.5, then 12.0 to 15.5" in page.inner_text("#sections li")
    assert "Km 12.00 to 12.50 occur twice" in popup_of(page, 3)
    assert "twice" not in popup_of(page, 1)
    assert "km 12.50 becomes 12.00" in briefing(repeated_km, browse).inner_text("#sections")


def test_track_that_is_passed_twice_shows_the_worse_passage(study, browse):
    study.set(route={"from": "A", "via": ["C"], "to": "B"})
    study.table("headways", "from_km,to_km,headway_min,direction\n20,24,1,rising\n20,24,60,falling\n")
    page = browse(study.run().with_name("map.html"))
    assert "km 20.0 to 24.0; reversing, km 24.0 to 22.0" in page.inner_text(".trip")
    assert "passes twice" in page.inner_text("#legend")
    page.select_option("#colour-by", "headway")
    x, y = page.evaluate("Object.values(map.latLngToContainerPoint(placeAt(3500)))")
    page.click("#canvas", position={"x": x, "y": y})
    assert "km 23.00 to 24.00" in page.inner_text(".leaflet-popup")
    assert "Reverse: falling kilometres" in briefing(study, browse).inner_text("#sections")


def test_counted_kilometres_are_not_passed_off_as_the_railways(tmp_path, browse):
    study = Study(tmp_path / "study").shapes("tracks", [line((0, 0), (1000, 0))])
    page = browse(study.run().with_name("map.html"))
    assert "km 0.0 to 1.0 (counted along the track)" in page.inner_text(".trip")
    assert "only counted along the track" in popup_of(page, 1)
