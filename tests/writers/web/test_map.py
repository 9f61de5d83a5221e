import re

import numpy as np
import pandas as pd
import pytest

from tests.studies import Study, add_zones, box, line, point, toras

NAMES = ["=1+1 <script>alert(1)</script>", "{{ x }} {% y `${z}` \"q\" 'r'", "花蓮 &amp; <!-- \\u0041"]


def test_a_click_explains_a_block(demo, browse):
    page = browse(demo / "map.html")
    assert page.locator("path.block").count() == 142
    for words in ("Train 408, 2026-05-06", "relative index", "reconstruction", "5 highest", "Hualien"):
        assert words in page.inner_text("body")
    page.evaluate("map.fitBounds(lines[42].getBounds(), {animate: false})")
    x, y = page.evaluate("Object.values(map.latLngToContainerPoint(lines[42].getCenter()))")
    page.click("#canvas", position={"x": x, "y": y})
    assert "44% of this block runs past construction works" in page.inner_text(".leaflet-popup")
    assert page.locator(".leaflet-popup .bar").count() == 9


def test_the_list_the_chart_and_the_map_follow_one_another(demo, browse):
    page = browse(demo / "map.html")
    page.hover("#sections li")
    assert page.locator("#cursor").is_visible()
    assert page.get_attribute("path.halo", "d") != "M0 0"
    page.hover("#strip", position={"x": 1370, "y": 60})
    assert "Xincheng-Hualien" in page.inner_text("#sections .active")
    page.locator("path.block").nth(0).dispatch_event("mouseover")
    assert "Shulin-Banqiao" in page.inner_text("#sections .active")
    page.click("#sections li")
    assert "Block 43, Ruifang-Shuangxi" in page.inner_text(".leaflet-popup")
    page.click("[data-tab=assets]")
    assert "Tunnel lit" in page.inner_text("#assets li")


def test_unknown_looks_different_from_zero_and_is_told_without_a_click(study, browse):
    study.grid("rainfall", [0, 5], units="mm").table("tunnels", "from_km,to_km\n20,20.1\nx,y\n")
    page = browse(study.run().with_name("map.html"))
    assert "rain (on 50% of the route)" in page.inner_text(".cautions")
    assert "not counted: 1 in tunnels" in page.inner_text(".cautions")
    page.select_option("#colour-by", "rain")
    dry, wet, *unknown = [path.get_attribute("stroke") for path in page.locator("path.block").all()]
    assert len({dry, wet, *unknown}) == 3
    assert "Unknown" in page.inner_text("#legend")


def test_layers_turn_on(demo, browse):
    page = browse(demo / "map.html")
    page.hover(".leaflet-control-layers")
    for name in ("Tunnels", "Level crossings", "Platforms", "Rain", "Construction zones"):
        before = page.locator("#canvas path").count()
        page.locator(".leaflet-control-layers").get_by_label(name).check()
        assert page.locator("#canvas path").count() > before


def test_names_appear_as_typed(study, browse):
    study.shapes("stations", [point(0), point(2000), point(4000)], name=NAMES, km=[20, 22, 24])
    path = study.shapes("tunnels", [line((0, 0), (900, 0))], name=NAMES[:1]).set(name=NAMES[0], note=NAMES[1]).run()
    add_zones(path, [box(0, 0, 500, 9)], name=NAMES[:1], scenario=NAMES[1:2])
    assert toras("whatif", path).status == 0
    for file in ("map.html", "whatif.html"):
        page = browse(path.with_name(file))
        assert NAMES[0] in page.inner_text("h1")
        assert sorted(page.locator(".station").all_inner_texts()) == sorted(NAMES)
        page.click("[data-tab=sections]")
        page.click("#sections li")
        assert f"{NAMES[0]}-{NAMES[1]}" in page.inner_text(".leaflet-popup")
    assert pd.read_csv(path.with_name("sections.csv"))["section"][0] == f"'{NAMES[0]}-{NAMES[1]}"


def test_the_what_if_page_shows_before_after_and_difference(study, browse):
    path = study.table("construction_zones", "from_km,to_km\n").run()
    add_zones(path, [box(0, 0, 900, 9), box(3000, 0, 3100, 9)], scenario=["Big", "Small"])
    toras("whatif", path)
    page = browse(path.with_name("whatif.html"))
    assert page.locator("#changes tr").first.inner_text().split() == ["Section", "Big", "Small"]
    colours = set()
    for phase in ("before", "after", "difference"):
        page.click(f"[data-phase={phase}]")
        colours.add(page.get_attribute("path.block", "stroke"))
    assert len(colours) == 3


def test_it_fits_a_phone_and_prints_to_one_page(demo, browse):
    assert browse(demo / "map.html", 375, 700).evaluate("document.documentElement.scrollWidth") == 375
    assert len(re.findall(rb"/Type /Page\b", browse(demo / "map.html").pdf(prefer_css_page_size=True))) == 1


@pytest.mark.parametrize("km", [2000])
def test_a_long_route_is_under_5_mb(tmp_path, browse, km):
    m = np.arange(0, km * 1000, 20.0)
    heading = np.pi / 2 + 0.8 * np.sin(m / 900)
    study = Study(tmp_path / "s").shapes(
        "tracks", [line(*np.cumsum(20 * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0))]
    )
    study.table("tunnels", "from_km,to_km\n" + "".join(f"{at},{at + 0.7}\n" for at in range(0, km, 3)))
    page = study.run().with_name("map.html")
    assert page.stat().st_size < 5e6
    assert browse(page).locator("path.block").count() == 1334
