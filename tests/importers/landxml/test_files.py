"""Units, grids, encodings, guards, several alignments, and the two real files."""

import math
import re
import tomllib
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS

from tests.importers.landxml.designs import LEVEL, METRES, UTM, Pen, alignment, bend, equation, landxml, profile
from tests.studies import X, Y, near, toras
from toras_geo.importers.landxml.read import read_document
from toras_geo.importers.landxml.run import import_landxml

PLAIN = landxml(alignment(bend()))
SURVEY_FOOT = 1200 / 3937


@pytest.mark.parametrize(
    ("units", "unit_m", "height_m"),
    [
        ('Metric linearUnit="millimeter"', 0.001, 0.001),
        ('Metric linearUnit="kilometer" angularUnit="grads"', 1000, 1000),
        ('Metric linearUnit="millimeter" elevationUnit="meter"', 0.001, 1),
        ('Imperial linearUnit="foot" directionUnit="decimal dd.mm.ss"', 0.3048, 0.3048),
        ('Imperial linearUnit="USSurveyFoot" elevationUnit="feet"', SURVEY_FOOT, SURVEY_FOOT),
    ],
)
def test_units(design, units, unit_m, height_m):
    heights = profile((2000 / unit_m, 110 / height_m), (3000 / unit_m, 100 / height_m))
    line = alignment(bend(unit_m=unit_m, decimals=9), heights, start=2000 / unit_m)
    design.load(landxml(line, head=f"<Units><{units}/></Units>{UTM}"))
    assert design.track()[:, 0] == near([X, Y, 2], 0.001)
    assert design.metres("curve") == near(200 + 200 / 3, 0.01)
    assert design.table("gradients")["gradient_permille"].tolist() == [-10]
    assert ("elevationUnit" in design.warnings) == (unit_m != height_m)


@pytest.mark.parametrize(("unit", "unit_m"), [("USSurveyFoot", SURVEY_FOOT), ("foot", SURVEY_FOOT), ("meter", 1)])
def test_a_grid_in_feet(design, unit, unit_m):
    line = alignment(bend(x=2_000_000 * SURVEY_FOOT, y=700_000 * SURVEY_FOOT, unit_m=unit_m))
    design.load(
        landxml(line, head=f'<Units><Imperial linearUnit="{unit}"/></Units><CoordinateSystem epsgCode="2264"/>')
    )
    assert design.track(2264)[:2, 0] == near([2_000_000, 700_000], 0.01)
    assert (design.metres("curve"), design.warnings) == (near(200 + 200 / 3, 0.2), "")


def with_system(attributes, plan=None):
    return landxml(alignment(plan or bend()), head=f"{METRES}<CoordinateSystem {attributes}/>")


@pytest.mark.parametrize(
    "attributes",
    [
        'epsgCode="EPSG:32632"',
        f"epsgCode='0' ogcWktCode='{CRS(32632).to_wkt('WKT1_ESRI')}'",
        'name="WGS 84 / UTM zone 32N"',
        'rotationAngle="0.000000" horizontalDatum="EPSG:32632" verticalDatum="EPSG:3900"',
    ],
)
def test_ways_to_state_a_grid(design, attributes):
    design.load(with_system(attributes))
    assert (design.track()[:2, 0], design.warnings) == (near([X, Y], 0.001), "")
    assert design.metres("curve") == near(200 + 200 / 3, 0.01)


def test_a_grid_of_southings_and_westings(design):
    design.load(with_system('epsgCode="5513"', bend(x=743_000, y=1_043_000)))
    assert design.track(4326)[:2, 0] == near([14.42, 50.09], 0.01)  # Prague
    assert (design.metres("curve"), design.warnings) == (near(200 + 200 / 3, 0.2), "")


@pytest.mark.parametrize(
    "attributes", ["", 'name="Site grid"', 'name="UTM zone 32"', 'epsgCode="4326"', 'epsgCode="3857"']
)
def test_without_a_usable_grid_it_is_refused_and_both_remedies_work(design, attributes):
    error = design.refusal(with_system(attributes))
    assert "northing 5,500,000, easting 500,000" in error
    remedies = re.findall(r"as in --crs (\S+\d)", error)
    assert len(remedies) == 2
    for remedy in remedies:
        assert design.load(with_system(attributes), "--crs", remedy).metres("curve") == near(200 + 200 / 3, 0.2)


def test_a_local_grid_is_put_where_the_user_says_and_the_map_says_so(design):
    design.load(with_system("", bend(x=1000, y=2000)), "--crs", "-3.7, 40.4")
    assert design.track(4326)[:2, 0] == near([-3.7, 40.4])
    study = tomllib.loads((design.folder / "study.toml").read_text())
    assert "grid is not known" in study["note"]
    assert study["timezone"] == "Europe/Madrid"


def test_doubts_about_the_grid_are_reported(design):
    assert "outside the area" in design.load(with_system('epsgCode="25832"', bend(y=2000))).warnings
    both = with_system(f"epsgCode='32632' ogcWktCode='{CRS(32633).to_wkt('WKT1_GDAL')}'")
    assert "puts it elsewhere" in design.load(both).warnings
    assert design.load(both, "--crs", "EPSG:32633").warnings == ""
    assert "easting first" in design.load(with_system('epsgCode="32632"', bend(x=Y, y=X))).warnings
    assert design.track()[:2, 0] == near([X, Y], 0.001)
    assert "is not a known CRS" in design.refusal(PLAIN, "--crs", "EPSG:1")


def test_without_units_it_is_refused_and_the_remedy_works(design):
    text = landxml(alignment(bend()), head=UTM)
    units = re.search("<Units>.*?</Units>", design.refusal(text))[0]
    assert design.load(text.replace("<Alignments>", units + "<Alignments>")).warnings == ""


@pytest.mark.parametrize(
    "namespace",
    [
        "",
        "http://www.landxml.org/schema/LandXML-1.0",
        "http://www.landxml.org/schema/LandXML-2.0",
        "http://www.inframodel.fi/inframodel",
    ],
)
def test_namespaces(design, namespace):
    assert "least radius 600 m" in design.load(landxml(alignment(bend()), namespace=namespace)).said


@pytest.mark.parametrize(
    ("declared", "used", "name"),
    [
        ("UTF-8", "utf-8-sig", "Länsi"),
        ("UTF-16", "utf-16", "Länsi"),
        ("UTF-16", "utf-16-be", "Länsi"),
        ("UTF-32", "utf-32", "Länsi"),
        ("utf-16", "utf-8", "Länsi"),
        ("UTF-8", "cp1252", "Länsi"),
        ("ISO-8859-1", "latin-1", "Länsi"),
        ("Shift_JIS", "cp932", "本線①"),
    ],
)
def test_each_encoding_is_read_and_guarded(design, declared, used, name):
    declaration = f'<?xml version="1.0" encoding="{declared}"?>\r\n'
    text = landxml(alignment(bend(), name=name))
    assert design.load((declaration + text).encode(used)).table("tracks")["line"][0] == name
    secret = design.root / "secret.txt"
    secret.write_text("Hidden")
    for dtd in (
        '<!DOCTYPE LandXML [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>',
        f'<!DOCTYPE LandXML [<!ENTITY b SYSTEM "{secret.as_uri()}">]>',
        f'<!DOCTYPE LandXML SYSTEM "{secret.as_uri()}">',
    ):
        assert "<!DOCTYPE>" in design.refusal((declaration + dtd + text.replace('"P"', '"&b;"')).encode(used))


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"", "not whole, well-formed XML"),
        (PLAIN[:-40], "not whole, well-formed XML"),
        (b"PK\x03\x04", "Unpack it"),
        ("<osm/>", "starts with <osm>"),
        (landxml(), "has no Alignment"),
        (landxml(alignment("")), "no CoordGeom"),
        (PLAIN.replace('"meter"', '"cubit"'), "linearUnit is 'cubit'"),
        ('<?xml version="1.0" encoding="zlib"?>' + PLAIN, "encoding 'zlib'"),
        (landxml(head='<Surfaces><include xmlns="http://www.w3.org/2001/XInclude" href="a"/></Surfaces>'), "XInclude"),
        (landxml(head="<a>" * 200 + "</a>" * 200), "nested over 100"),
        (landxml(alignment(Pen().line(1e12))), "over 2,000,000 points"),
        (landxml(alignment(bend(), equation(5, 9) * 1001)), "over 1,000 station equations"),
        (landxml(alignment(bend(), LEVEL * 51)), "over 50 profiles"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(design, content, told):
    assert told in design.refusal(content)


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_KEPT_ELEMENTS", "MAX_KEPT_CHARACTERS", "MAX_TAG_BYTES"])
def test_limits(design, monkeypatch, limit):
    monkeypatch.setattr(f"toras_geo.importers.landxml.read.{limit}", 10)
    assert re.search("limit|comment of over", design.refusal(f"{PLAIN}<!--{' ' * 2**21}-->"))


def test_surfaces_are_not_held(tmp_path):
    surfaces = "<Surfaces>" + f"<P>{'5500000.123 500000.123 99.9 ' * 40}</P>" * 20_000 + "</Surfaces>"
    file = tmp_path / "large.xml"
    file.write_text(landxml(alignment(bend()), head=METRES + surfaces))
    tracemalloc.start()
    document = read_document(file)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert document.passed_over == {"Surfaces": 1}
    assert peak < file.stat().st_size / 2


def test_several_alignments_are_lines_and_each_keeps_its_own_curves(design):
    text = landxml(alignment(bend(), name="Up"), alignment(Pen(y=Y - 4).line(1000), "", name="Down"))
    blocks = design.load(text).assess().blocks
    assert blocks["line"].tolist() == ["Down", "Down", "Up", "Up"]
    assert blocks["curve"].tolist() == near([0, 0, 0.2667, 0.2667], 0.001)
    assert blocks["steep_grade"].tolist() == near([math.nan, math.nan, 0, 0])
    assert "--alignment NAME" in design.said
    assert "8 elements: 7 used, 1 of other alignments" in design.load(text, "--alignment", "up").said
    assert "Did you mean 'Down'?" in design.refusal(text, "--alignment", "Dwn")


def test_names_stay_text_and_stay_apart(design):
    names = ["1", "01", "1", "A;B", "A", 'x"\n[rules]\\', "=1+1", "{{ 7 }}", "Total", "NA", "0", "", "-", "1.10", "1.1"]
    lines = [alignment(Pen(y=Y + 4 * n).arc(100 + n, 500 + 1000 * (n % 2)), name=name) for n, name in enumerate(names)]
    blocks = design.load(landxml(*lines)).assess().blocks.query("direction == 'rising'").sort_values("length_m")
    assert blocks["line"].nunique() == len(names)
    assert blocks["curve"].tolist() == near([1 - n % 2 for n in range(len(names))], 0.001)
    assert not design.table("curves")["line"].str.startswith("=").any()
    design.load(landxml(*lines), "--alignment", names[5])
    assert tomllib.loads((design.folder / "study.toml").read_text())["name"] == 'x" [rules]\\'


@pytest.mark.parametrize("name", ["Total", "NA", "0", "-", "1,5", "12.345"])
def test_one_alignment_of_any_name(design, name):
    assert design.load(landxml(alignment(bend(), name=name))).metres("curve") == near(200 + 200 / 3, 0.01)


PLANS = [Pen().line(90).line(0).arc(20, 300), Pen().line(50), Pen().line(50).jump(9).line(9)]
PARTS = [LEVEL, profile((0, 1)), profile((0, 2), (9, 1), (9, 1)), equation(20, 70), equation(20, 9), equation(900, 0)]


@given(
    st.lists(st.tuples(st.sampled_from(PLANS), st.lists(st.sampled_from(PARTS), max_size=3)), max_size=3),
    st.sampled_from([None, "Sound"]),
)
def test_the_account_adds_up(tmp_path_factory, others, wanted):
    text = landxml(alignment(PLANS[1], name="Sound"), *(alignment(plan, "".join(parts)) for plan, parts in others))
    folder = tmp_path_factory.mktemp("design")
    (folder / "design.xml").write_text(text)
    account = import_landxml(folder / "design.xml", folder / "out", alignment=wanted).account
    assert account.read == len(re.findall("<(Line|Curve|PVI|StaEquation)", text))
    assert account.adds_up
    is_one_broken = wanted is None and any(plan is PLANS[2] for plan, _ in others)
    assert any("' is left out: element 2" in warning for warning in account.warnings) == is_one_broken


def test_importing_again_spares_an_edited_study(design):
    design.load(PLAIN)
    command = ("import", "landxml", design.root / "design.xml", "-o", design.folder)
    assert toras(*command).status == 0
    (design.folder / "study.toml").write_text("# mine")
    assert "may hold your edits" in toras(*command).err
    assert (design.folder / "study.toml").read_text() == "# mine"


def test_the_real_railway_with_an_equation(design, data):
    content = (data / "alignments/Alignment_STN02.xml").read_bytes()
    assert "states no CRS" in design.refusal(content)
    design.load(content, "--crs", "EPSG:32633")
    assert design.warnings == ""
    assert "Passed over: Cant." in design.said
    block = design.assess().blocks.iloc[0]
    assert [block.length_m, 1000 * block.from_km, 1000 * block.to_km] == near([1458.6, -153.1, 5779.22], 0.01)
    assert design.metres("curve") == near(172.82 + 2 * 60 / 3, 0.02)
    assert design.metres("curve", curve_radius_m=600.01) == near(172.82, 0.02)
    assert design.metres("steep_grade") == near(300, 0.02)
    assert design.metres("steep_grade", network=True) == near(300 + 200, 0.05)
    assert design.table("gradients")["gradient_permille"].agg(["min", "max"]).tolist() == [-10, 10]
    checked = toras("check", design.folder / "study.toml").out
    assert re.search(r"steep_grade +given +100%", checked)
    assert re.search(r"curve +given +100%", checked)
    assert toras("run", design.folder / "study.toml", "-o", design.folder / "results").status == 0


def test_the_real_tramway_of_four_alignments(design, data):
    design.load((data / "alignments/BC003_AL01_alignments.xml").read_bytes())
    blocks = design.assess().blocks
    assert (blocks["line"].nunique(), blocks["length_m"].sum() / 2) == (4, near(3547.5, 0.05))
    assert design.track(3944)[:2, 0] == near([1892012.750, 3126635.615], 0.001)
    assert design.table("curves").query("radius_m != 0")["radius_m"].abs().min() == 25
    assert blocks["curve"].notna().all()
    assert set(blocks["line"][blocks["steep_grade"].isna()]) == {"SAN1_COM", "SAN1_XG-B02"}
    assert toras("run", design.folder / "study.toml", "-o", design.folder / "results").status == 0
