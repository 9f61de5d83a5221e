"""Cases that fuzzing and trials turned up."""

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from scipy.io import netcdf_file

from tests.studies import FACTORS, Study, add_zones, box, line, near, toras
from toras_geo import InputError
from toras_geo.readers.tables.times import moments


def test_a_year_far_in_the_future():
    with pytest.raises(InputError, match="beyond the year"):
        moments(pd.Series(["5563-05-04 12:00:02"], dtype=object), "Europe/Berlin", None, None)


@pytest.mark.parametrize(
    ("layer", "ours", "heading", "value", "factor"),
    [
        ("gradients", "gradient_permille", "Incline (%)", -0.8, "steep_grade"),
        ("headways", "headway_min", "Interval (s)", 360, "headway"),
        ("headways", "headway_min", "Interval", "00:06:00", "headway"),
        ("curves", "radius_m", "R [feet]", 1968, "curve"),
    ],
)
def test_a_named_column_keeps_the_unit_in_its_heading(study, layer, ours, heading, value, factor):
    assert (
        study.table(layer, f"from_km,to_km,{heading}\n20,21,{value}\n", columns={ours: heading}).prior(factor)[0] == 1
    )


def test_headways_for_the_other_direction_only_are_unknown(study):
    assert np.isnan(
        study.table("headways", "from_km,to_km,headway_min,direction\n20,24,5,falling\n").prior("headway")
    ).all()


def test_a_kilometre_typed_in_metres_is_reported(study):
    assert "for metres" in study.table("tunnels", "from_km,to_km\n20.9,21440\n").assess().problems["reason"][0]


def test_a_netcdf_files_own_bounds_give_the_period(tmp_path):
    with netcdf_file(tmp_path / "r.nc", "w") as file:
        for name, values, units in (
            ("time", [1.5, 4.5], "h since 2024-05-01"),
            ("lat", [50, 51], "degrees_north"),
            ("lon", [9, 10], "degrees_east"),
        ):
            file.createDimension(name, 2)
            file.createVariable(name, "d", (name,))[:] = values
            file.variables[name].units = units
        file.createDimension("ends", 2)
        file.createVariable("time_bnds", "d", ("time", "ends"))[:] = [[0, 3], [3, 6]]
        file.createVariable("tp", "f", ("time", "lat", "lon"))[:] = np.array([0.24, 0.36])[:, None, None]
        file.variables["time"].bounds, file.variables["tp"].units = "time_bnds", "mm"
    study = Study(tmp_path, rules={"block_length_m": 1e6}).table("tracks", 'wkt\n"LINESTRING (9 50.1, 9.1 50.1)"\n')
    study.layers["rainfall"] = "r.nc"
    assert study.trip("2024-05-01", "02:00", "04:00").prior("rain") == near([0.5])


def test_an_exclamation_mark_in_the_folder_and_a_planners_own_mileage_field(study, tmp_path):
    import sqlite3

    study.run(tmp_path / "plain")
    add_zones(tmp_path / "plain/risk.gpkg", [box(0, 0, 500, 9)])
    database = sqlite3.connect(tmp_path / "plain/risk.gpkg")
    database.execute("ALTER TABLE construction_zones ADD COLUMN mileage TEXT")
    database.close()
    folder = (tmp_path / "plain").rename(tmp_path / "new!")
    assert toras("whatif", study.run(folder)).status == 0


def test_score_keeps_kilometres_in_any_spelling(tmp_path):
    (tmp_path / "p.csv").write_text(f"from_km,to_km,{','.join(FACTORS)}\n012+300,013+000{',0' * 9}\n")
    toras("score", tmp_path / "p.csv", "-o", tmp_path)
    assert pd.read_csv(tmp_path / "sections.csv")[["from_km", "to_km"]].iloc[0].tolist() == [12.3, 13]


@pytest.mark.parametrize(("unit", "length"), [("mi", 0.310686), ("ch", 24.8548), ("yds", 546.8), ("公里", 0.5)])
def test_a_length_in_any_usual_unit(study, unit, length):
    assert study.table("tunnels", f"from_km,Length ({unit})\n20,{length}\n").prior("light") == near(
        [0.5, 0, 0, 0], 1e-3
    )


def test_a_row_of_units_under_the_headings(study):
    assert study.table("curves", "From,To,Radius\n(km),(km),(ft)\n20,20.5,1970\n").prior("curve") == [0.5, 0, 0, 0]


def test_a_crossing_may_be_called_total(study):
    rows = "name,km\nTotal,20.5\n# 12,K21+500\nFarm,22.5\nTotal,23.5\n"
    assert study.table("level_crossings", rows).prior("level_crossing") == near([0.3, 0.3, 0.3, 0])


def test_a_merged_cell_holds_for_each_of_its_rows(study):
    book = openpyxl.Workbook()
    for row in (["Line", "From km", "To km"], ["Main", 20, 20.5], [None, 21, 21.25], ["Branch", 22, 23]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(study.folder / "t.xlsx")
    study.layers["tunnels"] = {"path": "t.xlsx", "where": {"Line": "Main"}}
    assert study.prior("light") == [0.5, 0.25, 0, 0]


def test_gradients_with_no_lengths_do_not_make_the_rest_level(study):
    assert "only points" in study.table("gradients", "from_km,to_km,gradient_permille\n20,20,-8\n23,23,0\n").error()


def test_the_fields_of_zones_as_registers_fill_them(study):
    study.set(trip={"date": "2024-05-01"})
    rows = "from_km,to_km,start_date,scenario\n20,21,15/04/98,N/A\n"
    assert study.table("construction_zones", rows).prior("construction") == [1, 0, 0, 0]
    study.shapes("construction_zones", [box(0, 0, 999, 9)], start=["2020-01-01"], end=["2020-02-01"], length=[0.9])
    assert study.prior("construction") == [0] * 4


def test_a_layer_whose_kilometres_run_against_the_lines(study):
    study.layers.pop("signals")
    halves = [line((0, 0), (2000, 0)), line((2000, 0), (4000, 0))]
    study.shapes("gradients", halves, from_km=[9, 7], to_km=[7, 5], gradient_permille=[12, -12])
    assert study.prior("steep_grade") == [1, 1, 0, 0]


def test_a_track_in_several_parts_keeps_its_kilometres(tmp_path):
    parts = shapely.MultiLineString([line((1000, 0), (3000, 0)), line((0, 0), (1000, 0))])
    blocks = Study(tmp_path).shapes("tracks", [parts], from_km=[2], to_km=[5]).assess().blocks
    assert blocks["from_km"].tolist() == near([2, 3.5])


@pytest.mark.parametrize("crs", ["EPSG:2229", "EPSG:2229+6360"])
def test_heights_in_feet(tmp_path, crs):
    feet = np.linspace(0, 9000, 91)
    track = shapely.LineString(np.column_stack([6.5e6 + feet, np.full(91, 1.85e6), 500 - 0.003 * feet]))
    gpd.GeoSeries([track], crs=crs).to_file(tmp_path / "t.gpkg")
    result = Study(tmp_path).set(layers={"tracks": "t.gpkg"}).assess()
    assert result.blocks["steep_grade"].tolist() == [0, 0]
    assert any("in feet" in note for note in result.notes) == ("+" not in crs)


def test_a_range_inside_another_does_not_turn_a_layer_round(study):
    study.table("gradients", "from_km,to_km,gradient_permille\n20,24,0\n21,23,20\n")
    assert study.set(route={"from": "C", "to": "A"}).prior("steep_grade") == [0, 1, 1, 0]


def test_works_without_an_end_and_a_headway_that_a_spreadsheet_took_for_hours(study):
    study.table("construction_zones", "from_km,to_km,start_date,end_date\n20,21,15/01/24,31/12/99\n")
    study.table("headways", "from_km,to_km,headway_min\n20,24,02:30:00\n").set(trip={"date": "2024-05-01"})
    assert study.prior("construction") == [1, 0, 0, 0]
    assert np.isnan(study.prior("headway")).all()


def test_a_named_column_over_a_row_of_units(study):
    study.table("gradients", "from_km,to_km,Incline\nkm,km,%\n20,21,-0.8\n", columns={"gradient_permille": "Incline"})
    assert study.prior("steep_grade") == [1, 0, 0, 0]
