import gzip
import zipfile

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

from tests.studies import CRS, line, near, point
from toras_geo import InputError
from toras_geo.decoding import decode
from toras_geo.readers.tables.columns import Column
from toras_geo.readers.tables.kilometres import read_kilometres
from toras_geo.readers.tables.numbers import Notation

TUNNELS = [0.25, 0.5, 0, 0]


@pytest.mark.parametrize(
    ("text", "unit", "km"),
    [
        *(
            (text, None, 12.345)
            for text in ("12.345", "12,345", "012+345", "K12+345", "12K+345", "km 12.345", "12345 m", "１２.３４５")
        ),
        ("173,1 + 13", None, 173.113),
        ("000-210", None, -0.21),
        ("-0+200", None, -0.2),
        ("12345", "m", 12.345),
        ("2.5", "miles", 4.02336),
        ("2m 40ch", "miles_chains", 4.02336),
        ("2.40", "miles_chains", 4.02336),
        ("2.0880", "miles_yards", 4.02336),
        ("2m 880yd", "miles", 4.02336),
        *((text, None, float("nan")) for text in ("12k3", "12-13", "12m 34ch", "1.2.3", "", "1e999")),
        ("2.85", "miles_chains", float("nan")),
    ],
)
def test_spellings_of_kilometres(text, unit, km):
    assert read_kilometres(pd.Series([text], dtype=object), Column("km"), unit, Notation())[0] == near(km)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name,from_km,to_km\nÉze,20.75,21.5\n", "utf-8-sig"),
        ("name\tfrom_km\tto_km\r\nÉze\t20.75\t21.5\r\n", "utf-16"),
        ("Name;From (km);To (km)\nÉze;20,75;21,5\n", "cp1252"),
        ("Tunnels, 2024\n\nNAME,FROM_KM,TO_KM,\n,,,\n Éze , 21.5 , 20.75 ,\n\n", "utf-8"),
        ("sep=|\nlibellé|PK début|PK fin\rÉze|020+750|021+500\r", "utf-8"),
        ('name,from_km,length_m\nÉze,"20,75",750\n', "utf-8"),
        ("name,start_m,end_m\nÉze,20750,21500\n", "utf-8"),
        ("name,km,length (km)\nÉze,20.75,0.75\n", "utf-8"),
    ],
)
def test_a_table_saved_another_way_gives_the_same(study, text, encoding):
    result = study.table("tunnels", text, encoding).assess()
    assert result.blocks["light"].tolist() == near(TUNNELS)
    assert result._result.marks.query("layer == 'tunnels'")["name"].tolist() == ["Éze"]


def test_big5(study):
    study.table("stations", "站名,x,y,里程\n樹林,500000,5500000,20\n花蓮,504000,5500000,24\n", "cp950", crs=CRS)
    assert study.assess().sections["section"].tolist() == ["樹林-花蓮"]


@pytest.mark.parametrize(
    ("layer", "text", "words"),
    [
        ("curves", "from_km;to_km;radius_m\n20;21;1.200\n", "can be read as 1.2 or as 1200"),
        ("tunnels", "from_km,to_km\n20,75,21,5\n", "more cells"),
        ("tunnels", 'name,from_km,to_km\n"Hill,20,21\nDale,22,23\n', "quotation mark"),
        ("tunnels", "from_km,to_km,to_km\n20,21,22\n", "two columns"),
        ("tunnels", "name,begins\nHill,20\n", "from_km and to_km"),
        ("tunnels", "from_km,length\n20,1.1\n", "metres or kilometres"),
        ("tunnels", "from_mile,to_mile\n13,14\n", "km_unit"),
        ("tunnels", "", "is empty"),
        ("curves", "from_km,to_km\n20,21\n", "no column 'radius_m'"),
        ("gradients", "from_km,to_km,gradient\n20,21,-0.8\n", "per mille or per cent"),
        ("signals", "km,direction\n21,up\n", "directions ="),
        ("level_crossings", "x,y\n500100,5500000\n", "no CRS"),
        ("level_crossings", "lon,lat\n24.9,121.4\n", "swapped"),
        ("construction_zones", "from_km,to_km,start_date\n20,21,01/02/2024\n", "date_order"),
        ("construction_zones", "from_km,to_km,start_date\n20,21,May 2024\n", "not a date"),
        ("construction_zones", "from_km,to_km,start_date,end_date\n20,21,2024-05-02,2024-05-01\n", "before start_date"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(study, layer, text, words):
    message = study.table(layer, text).error()
    assert words in message
    assert f"{layer}.csv" in message


def test_a_files_own_evidence_settles_a_thousands_mark(study):
    assert study.table("curves", "from_km;to_km;radius_m\n20;20,5;1.200\n21;22;600\n").prior("curve") == [0, 1, 0, 0]


def test_per_cent_is_converted(study):
    assert study.table("gradients", "from_km,to_km,Gradient (%)\n20,21,-0.8\n21,24,-0.4\n").prior("steep_grade") == [
        1,
        0,
        0,
        0,
    ]


@pytest.mark.parametrize(
    "day",
    [
        "2024-05-13",
        "13.5.2024",
        "13/05/2024",
        "5/13/2024",
        "13 May 2024",
        "May 13, 2024",
        "20240513",
        "45425",
        "2024年5月13日",
    ],
)
def test_spellings_of_dates(study, day):
    study.table("construction_zones", f"from_km;to_km;start_date;end_date\n20;21;{day};{day}\n")
    assert study.set(trip={"date": "2024-05-13"}).prior("construction")[0] == 1
    assert study.set(trip={"date": "2024-05-14"}).prior("construction")[0] == 0


def test_where_and_columns(study):
    text = "Ligne;A;B\n930000;20,75;21,5\n945000;22;23\n"
    options = {"columns": {"from_km": "a", "to_km": "B"}}
    assert study.table("tunnels", text, where={"ligne": 930000}, **options).prior("light") == near(TUNNELS)
    assert "Did you mean '930000'" in study.table("tunnels", text, where={"Ligne": 93000}, **options).error()


def test_xlsx_with_a_title_and_a_sheet_of_notes(study):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Register")
    for row in (["Tunnels"], [], ["Name", "From km", "To km"], ["Hill", 20.75, "21+500", None, "checked"]):
        sheet.append(row)
    book.save(study.folder / "t.xlsx")
    study.layers["tunnels"] = "t.xlsx"
    assert study.prior("light") == near(TUNNELS)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "gdb", "fgb"])
def test_vector_formats(study, suffix):
    frame = gpd.GeoDataFrame(
        {"name": ["樹林"], "radius_m": [500.0]}, geometry=[line((750, 0), (1500, 0))], crs=CRS
    ).to_crs(4326)
    frame.to_file(study.folder / f"c.{suffix}", driver={"kml": "LIBKML", "gdb": "OpenFileGDB"}.get(suffix))
    study.layers["curves"] = f"c.{suffix}"
    result = study.assess()
    assert result.blocks["curve"].tolist() == near(TUNNELS, 1e-4)
    assert "樹林" in result._result.marks["name"].tolist()


def test_a_zipped_shapefile_in_big5_without_its_cpg(study):
    frame = gpd.GeoDataFrame({"name": ["樹林", "花蓮"], "km": [20, 24]}, geometry=[point(0), point(4000)], crs=CRS)
    frame.to_file(study.folder / "s.shp", encoding="cp950")
    with zipfile.ZipFile(study.folder / "s.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(study.folder / f"s.{suffix}", f"export/s.{suffix}")
    study.layers["stations"] = "s.zip"
    assert study.assess().sections["section"].tolist() == ["樹林-花蓮"]
    (study.folder / "s.prj").unlink()
    study.layers["stations"] = "s.shp"
    assert "no CRS" in study.error()


def test_one_broken_feature_does_not_sink_its_file(study):
    rows = (
        'name,wkt\nGood,"LINESTRING (500750 5500000, 501500 5500000)"\nBad,"LINESTRING (500750 5500000, oops)"\nBare,\n'
    )
    result = study.table("tunnels", rows, crs=CRS).assess()
    assert result.blocks["light"].tolist() == near(TUNNELS)
    assert result.problems["name"].tolist() == ["Bad (row 3)", "Bare (row 4)"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("t.geojson", b"[" * 200_000, "nested too deeply"),
        ("t.geojson", b'{"type": "FeatureCollection", "features": [', "not valid JSON"),
        ("t.geojson", b'{"features": [], "crs": {"type": "link", "properties": {"href": "crs.prj"}}}', "not followed"),
        ("t.gpkg", b"<OGRVRTDataSource/>", "is not a .gpkg"),
        ("t.zip", b"PK\x03\x04 cut short", "cannot be unpacked"),
        ("t.xlsx", b"PK\x03\x04 cut short", "not a readable xlsx"),
        ("t.pdf", b"%PDF", "not in a format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_what_it_says_is_refused(study, name, content, words):
    (study.folder / name).write_bytes(content)
    study.layers["tunnels"] = name
    assert words in study.error()


def test_an_archive_is_not_unpacked_past_the_limit(study, monkeypatch):
    monkeypatch.setattr("toras_geo.readers.sources.MAX_TEXT_BYTES", 2**20)
    (study.folder / "t.csv.gz").write_bytes(gzip.compress(b"0" * 2**22))
    study.layers["tunnels"] = "t.csv.gz"
    assert "limit of 1 MB" in study.error()


def test_all_faults_are_reported_together(study):
    study.table("curves", "from_km,to_km\n20,21\n").layers.update(tunnels="tunels.csv", rainfall="none.tif")
    assert [problem.split()[0] for problem in study.error().splitlines()] == ["curves", "tunnels", "rainfall"]


def test_an_unknown_key_suggests_the_nearest(study):
    assert "Did you mean 'curve_radius_m'" in study.set(rules={"curve_radius": 500}).error()


def test_simplified_chinese_is_not_taken_for_big5_nor_a_stray_byte_for_windows_1252():
    assert decode("货车闯越道口，当时大雾，列车紧急制动".encode("gbk")) == (
        "货车闯越道口，当时大雾，列车紧急制动",
        "GB2312",
    )
    with pytest.raises(InputError, match="line 2"):
        decode("Köln Süd, Brühl\n".encode() + b"\xe9")


def test_a_row_of_totals_is_no_feature(study):
    assert study.table("tunnels", "name,from_km,to_km\nA,10,11\nB,10.75,10.5\nC,20.75,21.5\nTotal,22,23\n").prior(
        "light"
    ) == near(TUNNELS)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("49° 39' 09.1476'' N", "9° 01' 14.8105'' E"),
        ("N49°39′09,1476″", "E009°01′14,8105″"),
        ("49:39:09.1476", "9 01 14.8105"),
        ("49º39.15246'", "9°1.24684' e"),
    ],
)
def test_degrees_minutes_and_seconds(study, lat, lon):
    study.table("level_crossings", f"Zeměpisná šířka\tZeměpisná délka\n{lat}\t{lon}\n")
    assert study.prior("level_crossing") == near([0, 0.3, 0, 0])


@pytest.mark.parametrize("lat", ["49° 61' 09'' N", "49° 39' 97'' N", "49° 39' 09'' E", "-49° 39' 09'' S"])
def test_an_angle_that_cannot_be_is_reported(study, lat):
    result = study.table("level_crossings", f"lat;lon\n{lat};9.02\n49.65254;9.02\n").assess()
    assert "cannot be read" in result.problems["reason"].item()


def test_whole_columns_after_the_last_heading_are_passed_over_with_a_note(study):
    result = study.table("signals", "name\tkm\nA\t21\t1\t2\nB\t22\t3\t4\nC\t23\t5\t6\n").assess()
    assert len(result.blocks) == 4
    assert "the last 2 cells of each row have no heading" in result.notes[0]
    assert "more cells" in study.table("signals", "name,km\nA,21,5\nB,22,5\nC,23,5\n").error()
    assert "more cells" in study.table("signals", "km\tname\n1\t21\tA\n2\t22\tB\n3\t23\tC\n").error()
