"""Every layer keeps its CRS, whatever systems the file has come to hold."""

import geopandas as gpd
import pyogrio
import pytest
import shapely
from pyproj import CRS

from tests.studies import add_zones, box, toras


def add_survey_with_heights(path):
    """EPSG:4979 has no WKT 1, so GDAL adds a column for WKT 2 that may not be empty."""
    gpd.GeoDataFrame(geometry=[shapely.Point(9, 49.6, 120)], crs=4979).to_file(path, layer="survey")


def crs_of(path, layer):
    return CRS(pyogrio.read_info(path, layer=layer)["crs"])


def test_a_new_crs_after_the_planner_added_a_layer_that_needs_wkt_2(study):
    path = study.set(crs="EPSG:25832").run()
    add_survey_with_heights(path)
    study.set(crs="EPSG:32632").run()
    assert crs_of(path, "blocks") == CRS(32632)
    assert crs_of(path, "survey") == CRS(4979)
    add_zones(path, [box(0, 0, 500, 9)])
    assert toras("whatif", path).status == 0
    assert gpd.read_file(path, layer="whatif_blocks")["construction"][0] == pytest.approx(0.5, abs=1e-3)


def test_results_that_need_wkt_2_in_a_file_that_had_none(study):
    path = study.run()
    equal_earth = "+proj=eqearth +lon_0=9 +datum=WGS84"
    study.set(crs=equal_earth).run()
    assert crs_of(path, "blocks").equals(equal_earth)


def test_the_file_is_still_a_valid_geopackage(study, system_python):
    path = study.set(crs="EPSG:25832").run()
    add_survey_with_heights(path)
    study.set(crs="EPSG:32632").run()
    checked = system_python("-m", "osgeo_utils.samples.validate_gpkg", path)
    assert checked.returncode == 0, checked.stdout + checked.stderr
