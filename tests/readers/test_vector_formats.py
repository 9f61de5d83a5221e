"""What each vector format's own specification says, and what programs really write."""

import datetime as dt
import json
import math
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.studies import CRS, box, line, near, point, toras
from toras_geo import what_if
from toras_geo.readers import vectors

NAN = float("nan")


def lonlat(shape):
    return gpd.GeoSeries([shape], crs=CRS).to_crs(4326).item()


def coordinates(shape):
    xyz = shapely.get_coordinates(lonlat(shape), include_z=shape.has_z)
    return f"<coordinates>{' '.join(','.join(map(repr, each)) for each in xyz.tolist())}</coordinates>"


def kml(study, layer, body, **options):
    (study.folder / "a.kml").write_text(f'<kml xmlns="http://www.opengis.net/kml/2.2">{body}</kml>', encoding="utf-8")
    study.layers[layer] = {"path": "a.kml", **options}
    return study


def placemark(shape, inside="", mode=""):
    mode = mode and f"<altitudeMode>{mode}</altitudeMode>"
    return f"<Placemark>{inside}<LineString>{mode}{coordinates(shape)}</LineString></Placemark>"


def geojson(study, layer, features, **members):
    content = {"type": "FeatureCollection", "features": features, **members}
    (study.folder / "a.geojson").write_text(json.dumps(content))
    study.layers[layer] = {"path": "a.geojson"}
    return study


def feature(shape, **members):
    return {"type": "Feature", "properties": {}, "geometry": shapely.geometry.mapping(lonlat(shape))} | members


DESCENT = line(*[(x, 0, 100 - x / 100) for x in range(0, 4001, 50)])


@pytest.mark.parametrize("frame", ["{}", "<Document>{}</Document>", "<Document><Folder>{}</Folder></Document>"])
def test_kml_needs_no_name_and_no_document(study, frame):
    assert kml(study, "tunnels", frame.format(placemark(line((0, 0), (500, 0))))).prior("light") == near(
        [0.5, 0, 0, 0], 1e-3
    )


@pytest.mark.parametrize("mode", ["relativeToGround", "clampToGround", "relativeToSeaFloor", ""])
def test_kml_altitudes_are_no_heights_unless_absolute(study, mode):
    assert kml(study, "tracks", placemark(DESCENT, mode=mode)).prior("steep_grade") == near([NAN] * 4)
    assert "altitude mode `absolute`" in " ".join(study.assess().notes)


def test_kml_absolute_altitudes_are_heights(study):
    assert kml(study, "tracks", placemark(DESCENT, mode="absolute")).prior("steep_grade") == near([1] * 4)


def test_kml_dates_folders_and_pictures(study):
    def span(begin, end):
        return f"<TimeSpan><begin>{begin}</begin><end>{end}</end></TimeSpan>"

    old = f"<Folder><name>Old</name>{span('2021', '2021')}{placemark(line((1000, 0), (2000, 0)))}</Folder>"
    now = f"<Folder><name>Now</name><Folder>{placemark(line((0, 0), (500, 0)), span('2024-05', '2024-05'))}</Folder>"
    picture = "<GroundOverlay><LatLonBox><north>60</north><south>40</south><east>20</east><west>0</west></LatLonBox>"
    kml(study, "construction_zones", f"<Document>{old}{now}</Folder>{picture}</GroundOverlay></Document>")
    assert study.set(trip={"date": dt.date(2024, 5, 31)}).prior("construction") == near([0.5, 0, 0, 0], 1e-3)
    study.set(trip={}).layers["construction_zones"]["layer"] = "Now"
    assert study.prior("construction") == near([0.5, 0, 0, 0], 1e-3)
    assert "2 placemarks: 1 used, 1 in other folders" in toras("check", study.path).out


def test_kml_that_cannot_be_read_costs_only_itself(study):
    broken = "<Placemark><name>Bad</name><LineString><coordinates>7,50 x 8,50</coordinates></LineString></Placemark>"
    kml(study, "tunnels", broken + placemark(line((0, 0), (500, 0))) + "<gx:Tour/><NetworkLink/>")
    result = study.assess()
    assert result.problems[["name", "reason"]].to_numpy().tolist() == [["Bad (feature 1)", "its geometry is broken"]]
    assert "links to other files" in " ".join(result.notes)
    assert "holds only links" in kml(study, "tunnels", "<NetworkLink/>").error()


def test_kml_attributes_in_a_description_as_arcgis_writes_them(study):
    table = "<table><tr><td>Mill</td></tr><tr bgcolor='#D4E4F3'>\n<td>Radius</td>\n<td>500</td></tr></table>"
    kml(study, "curves", placemark(line((0, 0), (500, 0)), f"<description><![CDATA[{table}]]></description>"))
    assert study.prior("curve") == near([0.5, 0, 0, 0], 1e-3)


@pytest.mark.parametrize(
    "description",
    [
        "<table><tr><td><b>End date</b></td><td>2021-05-20</td></tr></table>",
        "<table><tr><th>Site</th><th>End date</th></tr><tr><td>Mill</td><td>2021-05-20</td></tr></table>",
    ],
)
def test_kml_dates_in_a_description(study, description):
    inside = f"<description><![CDATA[{description}]]></description>"
    kml(study, "construction_zones", placemark(line((0, 0), (500, 0)), inside))
    assert study.set(trip={"date": dt.date(2024, 5, 2)}).prior("construction") == [0, 0, 0, 0]


@pytest.mark.parametrize("others", ["", "<TimeSpan><end>2021-05-20</end></TimeSpan>"])
@pytest.mark.parametrize(
    "words",
    [
        "End date: 2024-04-20, but extended until 30 June",
        "Drains, until 31 March 2024",
        "Ends on March 31, 2024",
        "Completed March 2024",
        "Drains 01.01.2024 - 31.03.2024",
        "Closed through 31 March",
        "Completed in 2021",
        "finished Mar-21",
        "Works completed on the 3rd of March 2021",
        "travaux terminés en mars 2021",
        "2021年3月完工",
    ],
)
def test_dates_in_a_descriptions_words_are_not_guessed_at(study, words, others):
    ours = placemark(line((0, 0), (500, 0)), f"<description>{words}</description>")
    other = placemark(line((2000, 0), (2500, 0)), others) if others else ""
    kml(study, "construction_zones", ours + other)
    assert study.set(trip={"date": dt.date(2024, 5, 2)}).prior("construction") == near([0.5, 0, 0, 0], 1e-3)
    assert "'description' may tell when works end" in " ".join(study.assess().notes)


@pytest.mark.parametrize("words", ["Not finished yet", "West end of the bridge built in 1998", "Jan-Mar"])
def test_works_with_no_last_day_are_an_assumption(study, words):
    kml(study, "construction_zones", placemark(line((0, 0), (500, 0)), f"<description>{words}</description>"))
    result = study.set(trip={"date": dt.date(2024, 5, 2)}).assess()
    assert "when works end" not in " ".join(result.notes)
    assert (
        "rows with no end_date are still in force" in result._result.findings.accounts["construction_zones"].assumptions
    )


def test_kml_entities_are_refused(study):
    (study.folder / "a.kml").write_text('<!DOCTYPE kml [<!ENTITY a "b">]><kml><Placemark>&a;</Placemark></kml>')
    study.layers["tunnels"] = "a.kml"
    assert "is not a KML file" in study.error()


@pytest.mark.parametrize("members", [{"type": "feature"}, {"type": None}, {"properties": None}, {"id": 1}])
def test_no_geojson_feature_is_dropped(study, members):
    geojson(
        study, "construction_zones", [feature(box(0, -5, 500, 5), **members), feature(box(3000, -5, 3250, 5), id=1)]
    )
    assert study.prior("construction") == near([0.5, 0, 0, 0.25], 1e-3)


@pytest.mark.parametrize(
    "geometry",
    [
        {"type": "Polygon", "coordinates": [[9, 49], [9.1, 49], [9, 50]]},
        {"type": "Line", "coordinates": [[9, 49], [9.1, 49]]},
        {"type": "MultiLineString", "coordinates": [[[9, 49], [9.1, 49]], [[9, None], [9, 50]]]},
        "LINESTRING (9 49, 9.1 49)",
    ],
)
def test_geojson_geometry_that_is_lost_in_whole_or_part_is_a_problem(study, geometry):
    geojson(study, "tunnels", [feature(point(0), geometry=geometry), feature(line((0, 0), (500, 0)))])
    assert study.assess().problems["reason"].item().startswith("its geometry is broken")


@pytest.mark.parametrize("slip", [None, "n/a", NAN])
def test_a_zone_with_a_broken_vertex_is_unknown_where_the_rest_of_it_lies(study, slip):
    broken = json.loads(json.dumps(feature(box(500, -5, 1500, 5))))
    broken["geometry"]["coordinates"][0][1][0] = slip
    geojson(study, "construction_zones", [broken, feature(box(3000, -5, 3500, 5))])
    assert study.prior("construction") == near([NAN, NAN, 0, 0.5], 1e-3)
    assert "its geometry is broken" in study.assess().problems["reason"].item()
    assert what_if(study.run()).blocks["construction"].tolist() == near([NAN, NAN, 0, 0.5], 1e-3)


def test_wkt_that_is_cut_short_and_broken_kml_are_unknown_too(study):
    cut_short = 'wkt\n"LINESTRING (500500 5500000, 501500 5500000, 502500 55"\n'
    assert study.table("tunnels", cut_short, crs=CRS).prior("light") == near([NAN, NAN, 0, 0])
    kml(study, "tunnels", placemark(line((500, 0), (1500, 0))).replace("</coordinates>", " x</coordinates>"))
    assert study.prior("light") == near([NAN, NAN, 0, 0])


def test_a_geojson_position_without_a_height_is_not_at_sea_level(study):
    track = feature(line(*[(x, 0, 300) for x in range(0, 4001, 50)]))
    positions = track["geometry"]["coordinates"]
    track["geometry"]["coordinates"] = [*positions[:30], positions[30][:2], *positions[31:]]
    steep = geojson(study, "tracks", [track]).prior("steep_grade")
    assert steep[0] == 0
    assert np.nanmax(steep) == 0


@pytest.mark.parametrize(
    "mark", [{"exceededTransferLimit": True}, {"properties": {"exceededTransferLimit": True}}, {"numberMatched": 9}]
)
def test_a_download_that_was_cut_short_is_warned_of(study, mark):
    geojson(study, "tunnels", [feature(line((0, 0), (500, 0)))], **mark)
    assert "only the first 1 features" in " ".join(study.assess().notes)


def test_half_an_emoji_in_a_name_costs_only_itself(study):
    geojson(study, "construction_zones", [feature(box(0, -5, 500, 5), properties={"name": "Drains \ud83d"})])
    assert gpd.read_file(study.run(), layer="construction_zones")["name"].item() == "Drains ?"


def test_arcgis_json_has_its_attributes_and_its_crs(study):
    path = shapely.get_coordinates(line((0, 0), (500, 0))).tolist()
    features = [{"attributes": {"radius_m": 500}, "geometry": {"paths": [path]}}]
    geojson(study, "curves", features, geometryType="esriGeometryPolyline", spatialReference={"wkid": 32632})
    assert study.prior("curve") == near([0.5, 0, 0, 0])


@pytest.mark.parametrize(
    ("names", "encoding", "driver", "cpg"),
    [
        (["Łowicz", "Łęczyca"], "cp1250", 0xC8, None),
        (["Тверь", "Клин"], "cp866", 0x65, None),
        (["東京", "品川"], "cp932", 0x13, None),
        (["Łowicz", "Łęczyca"], "utf-8", 0xC8, None),
        (["Łowicz", "Łęczyca"], "cp1250", 0x57, "ANSI 1250"),
        (["Łowicz", "Łęczyca"], "iso8859-2", 0xC8, "88592"),
        (["Łowicz", "Łęczyca"], "cp1250", 0xC8, "System"),
        (["Łowicz", "Łęczyca"], "utf-8", 0, "65001"),
        (["Köln", "Brühl"], "cp1252", 0x57, None),
    ],
)
def test_a_shapefiles_code_page(study, names, encoding, driver, cpg):
    frame = gpd.GeoDataFrame({"name": names}, geometry=[point(0), point(4000)], crs=CRS)
    frame.to_file(study.folder / "s.shp", encoding=encoding)
    (study.folder / "s.cpg").unlink()
    if cpg:
        (study.folder / "s.cpg").write_text(cpg)
    data = bytearray((study.folder / "s.dbf").read_bytes())
    data[29] = driver
    (study.folder / "s.dbf").write_bytes(data)
    study.layers = study.settings["layers"] = {"tracks": study.layers["tracks"], "stations": "s.shp"}
    assert study.assess().sections["section"].item() == "-".join(names)


def test_a_shapefiles_deleted_record_is_accounted_for(study):
    study.shapes("tunnels", [line((0, 0), (500, 0)), line((1000, 0), (1500, 0))], suffix="shp", name=["a", "b"])
    data = bytearray((study.folder / "tunnels.dbf").read_bytes())
    data[int.from_bytes(data[8:10], "little")] = ord("*")
    (study.folder / "tunnels.dbf").write_bytes(data)
    assert "2 features: 1 used, 1 marked as deleted" in toras("check", study.path).out


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "fgb"])
@pytest.mark.parametrize(("limit", "words"), [("MAX_ROWS", "limit of 2 rows"), ("MAX_COLUMNS", "columns")])
def test_the_limits_hold_for_every_format(study, monkeypatch, suffix, limit, words):
    frame = gpd.GeoDataFrame({name: [1, 2, 3] for name in "abc"}, geometry=[line((0, 0), (9, 0))] * 3, crs=CRS)
    frame.to_crs(4326).to_file(study.folder / f"t.{suffix}", driver={"kml": "LIBKML"}.get(suffix))
    study.layers["tunnels"] = f"t.{suffix}"
    del study.layers["stations"]
    monkeypatch.setattr(vectors, limit, 2)
    assert words in study.error()


def test_any_file_of_an_archive_and_any_layer_in_that_can_be_named(study):
    for name, end_m in (("old", 250), ("new", 500)):
        gpd.GeoSeries([line((0, 0), (end_m, 0))], crs=CRS).to_file(study.folder / "all.gpkg", layer=name)
    with zipfile.ZipFile(study.folder / "a.zip", "w") as archive:
        archive.write(study.folder / "all.gpkg", "all.gpkg")
        archive.write(study.folder / "tracks.gpkg", "tracks.gpkg")
        archive.writestr("2023/list.csv", "from_km,to_km\n20,20.1\n")
        archive.writestr("2024/list.csv", "from_km,to_km\n20,20.75\n")
    study.layers["tunnels"] = {"path": "a.zip"}
    assert 'as in "all.gpkg/tunnels"' in study.error()
    for layer, share in (("all.gpkg/new", 0.5), ("2024/list.csv", 0.75)):
        study.layers["tunnels"]["layer"] = layer
        assert study.prior("light")[0] == near(share)


FENCE = [(300, -50), (800, -50), (800, 50), (300, 50)]


@pytest.mark.parametrize(
    "outline",
    [
        line(*FENCE, FENCE[0]),
        line(*FENCE, (300, -45)),  # with a gate
        line(*FENCE, FENCE[0], (400, -50)),  # running on past its start
        shapely.MultiLineString([line(*FENCE[:3]), line(FENCE[0], FENCE[3], FENCE[2])]),
    ],
)
def test_a_closed_outline_is_an_area(study, outline):
    assert study.shapes("construction_zones", [outline]).prior("construction") == near([0.5, 0, 0, 0])


def test_a_line_round_a_loop_does_not_take_in_the_track_inside(study):
    ring = line(*[(2000 + 600 * math.cos(angle), 600 * math.sin(angle)) for angle in np.linspace(0, 2 * math.pi, 73)])
    study.shapes("tracks", [line((0, 0), (4000, 0)), ring]).set(route={"from": "A", "to": "C"})
    assert max(study.shapes("tunnels", [ring]).prior("light")) < 0.01


def test_a_zone_drawn_square_across_the_track_is_unknown(study):
    study.shapes("construction_zones", [line((500, -50), (500, 50))])
    assert study.prior("construction") == near([NAN, 0, 0, 0])
    study.shapes("construction_zones", [line((500, -50), (500, 50), (2500, 50), (2500, -50))])
    assert study.prior("construction") == near([NAN, NAN, NAN, 0])
