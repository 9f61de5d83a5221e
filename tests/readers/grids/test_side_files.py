"""The files beside a grid: none opens a connection, and the harmless ones count."""

import subprocess
import sys

import numpy as np
import pytest
import rasterio
from pyproj import CRS

from tests import studies
from tests.studies import X, Y, near

ASCII = f"ncols 4\nnrows 1\nxllcorner {X}\nyllcorner {Y - 500}\ncellsize 1000\n1 0 7 1\n"
VRT = (
    "<VRTDataset rasterXSize='4' rasterYSize='1'><Metadata><MDI key='INTERNAL_MASK_FLAGS_1'>2</MDI></Metadata>"
    "<VRTRasterBand dataType='Byte' band='1'><SimpleSource><SourceFilename>/vsicurl/{}</SourceFilename>"
    "<SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>"
)
OVERVIEWS = '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW&#95;FILE">{}</MDI></Metadata></PAMDataset>'
NO_DATA = '<PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
# In a process of its own, since GDAL may hold Python's lock while it waits for an answer.
LISTENER = """
import socket
server = socket.create_server(("127.0.0.1", 0))
print(server.getsockname()[1], flush=True)
while True:
    connection, _ = server.accept()
    print("connected", flush=True)
    connection.close()
"""


@pytest.fixture
def address(monkeypatch):
    """The address of a listener on this computer. A connection to it fails the test."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with subprocess.Popen([sys.executable, "-c", LISTENER], stdout=subprocess.PIPE, text=True) as listener:
        yield f"http://127.0.0.1:{listener.stdout.readline().strip()}/side.tif"
        listener.terminate()
        assert listener.stdout.read() == ""


def with_grid(study, name):
    if name.endswith(".asc"):
        (study.folder / name).write_text(ASCII)
        (study.folder / name).with_suffix(".prj").write_text(CRS(studies.CRS).to_wkt("WKT1_ESRI"))
    else:
        study.grid("rainfall", [1, 0, 7, 1], name=name)
    study.layers["rainfall"] = {"path": name, "units": "mm"}
    return study


@pytest.mark.parametrize("name", ["rain.asc", "rain.tif"])
@pytest.mark.parametrize(
    ("ending", "text"),
    [
        (".msk", VRT),
        (".MSK", VRT),
        (".ovr", VRT),
        (".aux", "EHFA_HEADER_TAG" + VRT),
        (".aux.xml", OVERVIEWS),
        (".aux.xml", "<PAMDataset><SRS>{}</SRS></PAMDataset>"),
    ],
)
def test_no_side_file_opens_a_connection(study, address, name, ending, text):
    (study.folder / f"{name}{ending}").write_text(text.format(address))
    result = with_grid(study, name).assess()
    assert result.blocks["rain"].tolist() == [1, 0, 1, 1]
    assert any(f"{name}{ending} is not read" in note for note in result.notes) == (ending != ".ovr")


def test_nor_does_a_projection_file(study, address):
    with_grid(study, "rain.asc")
    (study.folder / "rain.prj").write_text(address)
    assert "has no CRS" in study.error()


def test_nor_does_an_address_inside_a_tiff(study, address):
    with rasterio.open(with_grid(study, "rain.tif").folder / "rain.tif", "r+") as grid:
        grid.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=address)
    assert "points to another file" in study.error()


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
@pytest.mark.parametrize("has_overviews", [False, True])
def test_a_world_file_and_notes_on_crs_and_no_data_count(study, has_overviews):
    with rasterio.open(study.folder / "rain.tif", "w", "GTiff", 4, 1, 1, dtype="uint8") as grid:
        grid.write(np.array([[1, 0, 7, 1]], "uint8"), 1)
    (study.folder / "rain.tfw").write_text(f"1000\n0\n0\n-1000\n{X + 500}\n{Y}\n")
    (study.folder / "rain.tif.aux.xml").write_text(f"<PAMDataset><SRS>{studies.CRS}</SRS>{NO_DATA}</PAMDataset>")
    if has_overviews:
        (study.folder / "rain.tif.ovr").write_bytes(b"II*\0")
    study.layers["rainfall"] = {"path": "rain.tif", "units": "mm"}
    assert study.prior("rain") == near([1, 0, np.nan, 1])


def test_a_true_mask_counts(study):
    path = with_grid(study, "rain.tif").folder / "rain.tif"
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as grid:
        grid.write_mask(np.array([[True, False, True, True]]))
    assert (study.folder / "rain.tif.msk").exists()
    assert study.prior("rain") == near([1, np.nan, 1, 1])


@pytest.mark.parametrize("path", ["rain", "rain/*.asc"])
def test_hidden_files_are_passed_over(study, path):
    (study.folder / "rain").mkdir()
    with_grid(study, "rain/rain_20240502T1100.asc").layers["rainfall"]["path"] = path
    (study.folder / "rain/._rain_20240502T1100.asc").write_bytes(b"\0\5\26\7")
    assert study.trip("2024-05-02", "10:10", "10:16").prior("rain") == [1, 0, 1, 1]


def test_a_damaged_file_among_many_is_named(study):
    with_grid(study, "rain_20240502T1100.asc").layers["rainfall"]["path"] = "rain_*"
    (study.folder / "rain_20240502T1200.asc").write_text("not yet")
    assert "rain_20240502T1200.asc: cannot be read" in study.error()
