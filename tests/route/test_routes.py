import numpy as np
import pytest
import shapely

from tests.studies import CRS, Study, line, near, point


def kilometres(study):
    blocks = study.assess().blocks
    return [*blocks["from_km"], blocks["to_km"].iloc[-1]]


def test_unordered_and_reversed_pieces_make_one_line(study):
    study.shapes("tracks", [line((4000, 0), (3000, 0)), line((0, 0), (1200, 0)), line((3000, 0), (1200.4, 0))])
    assert kilometres(study.set(route={"from": "A", "to": "C"})) == near([20, 21, 22, 23, 24])


def test_against_the_kilometres_they_fall(study):
    blocks = study.set(route={"from": "c", "to": "a"}).assess().blocks
    assert blocks["from_km"].tolist() == near([24, 23, 22, 21])
    assert blocks["section"].tolist() == ["C-B", "C-B", "B-A", "B-A"]
    assert blocks.geometry[0].coords[0] == point(4000).coords[0]


def test_calibration_is_piecewise_and_lengths_stay_true(study):
    study.shapes("stations", [point(0), point(2000), point(4000)], name=["A", "B", "C"], km=[20, 22.1, 24])
    blocks = study.table("signals", "km\n21.05\n23.05\n").assess().blocks
    assert blocks["length_m"].tolist() == near([1000, 2000, 1000])


def test_m_values_calibrate(study):
    study.table(
        "tracks", 'wkt\n"LINESTRING M (500000 5500000 7000, 501000 5500000 8000, 504000 5500000 11030)"\n', crs=CRS
    )
    del study.layers["stations"]
    assert study.table("signals", "km\n8\n9.01\n").assess().blocks["length_m"].tolist() == near([1000, 1000, 2000])


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_m_values_of_a_vector_file_calibrate(study, suffix):
    import pyarrow
    import pyogrio

    wkb = shapely.to_wkb(shapely.from_wkt("LINESTRING M (500000 5500000 9, 504000 5500000 5)"), flavor="iso")
    options = {"layer_options": {"SHPT": "ARCM"}} if suffix == "shp" else {}
    pyogrio.write_arrow(
        pyarrow.table({"g": [wkb]}),
        study.folder / f"m.{suffix}",
        geometry_name="g",
        geometry_type="Unknown",
        crs=CRS,
        **options,
    )
    study.settings["layers"] = {"tracks": f"m.{suffix}"}
    assert kilometres(study)[::3] == near([9, 5])


def test_kilometres_that_run_backwards_or_jump_are_named(study):
    stations = [point(0), point(2000), point(3000), point(4000)]
    assert (
        "backwards"
        in study.shapes(
            "stations", [point(0), point(1500), point(3000), point(4000)], name=list("ABCD"), km=[20, 21.5, 3, 4]
        ).error()
    )
    notes = study.shapes("stations", stations, name=list("ABCD"), km=[20, 22, 25, 26]).assess().notes
    assert "jump from B" in notes[0]


def test_without_signals_sections_are_cut_equally_and_density_is_unknown(study):
    del study.layers["signals"]
    blocks = study.set(rules={"block_length_m": 900}).assess().blocks
    assert blocks["length_m"].tolist() == near([2000 / 3] * 6, 1e-3)
    assert blocks["signal_density"].isna().all()


def test_only_signals_that_face_the_train_count(study):
    study.table("signals", "km,direction\n21,rising\n22.5,falling\n23,both\n")
    assert kilometres(study) == near([20, 21, 23, 24])
    assert kilometres(study.set(route={"from": "C", "to": "A"})) == near([24, 23, 22.5, 20])


def test_a_section_in_which_no_block_starts_joins_the_one_before(study):
    study.shapes(
        "stations", [point(0), point(1200), point(1800), point(4000)], name=list("ABCD"), km=[20, 21.2, 21.8, 24]
    )
    assert study.assess().sections["section"].tolist() == ["A-C", "C-D"]


def test_a_long_gap_in_the_signals_is_unknown_when_the_study_says_so(study):
    study.table("signals", "km\n20.5\n").set(rules={"max_block_m": 3000})
    assert study.prior("signal_density") == near([1, np.nan, np.nan, np.nan])


@pytest.fixture
def junction(tmp_path):
    """A trunk from A that forks to B and C, and a parallel line that touches nothing."""
    tracks = [
        line((0, 0), (2000, 0)),
        line((2000, 0), (5000, 0)),
        line((2000, 0), (3000, 200), (5000, 2000)),
        line((0, -15), (9000, -15)),
    ]
    stations = [point(0, -10), point(5000, 5), point(5000, 2000), point(9000, -15)]
    return Study(tmp_path).shapes("tracks", tracks).shapes("stations", stations, name=list("ABCD"))


def test_the_path_keeps_off_a_parallel_line_that_is_nearer_a_station(junction):
    blocks = junction.set(route={"from": "A", "to": "C"}).assess().blocks
    assert blocks["length_m"].sum() == near(2000 + np.hypot(1000, 200) + np.hypot(2000, 1800), 0.01)


def test_a_network_gives_clear_errors(junction):
    assert "[route]" in junction.error()
    assert "without reversing" in junction.set(route={"from": "B", "to": "C"}).error()
    assert "not connected" in junction.set(route={"from": "C", "to": "D"}).error()
    assert "no station 'Z'" in junction.set(route={"from": "A", "to": "Z"}).error()


def test_via_chooses_among_paths(tmp_path):
    tracks = [line((0, 0), (1000, 0), (5000, 0), (6000, 0)), line((1000, 0), (3000, 1500), (5000, 0))]
    study = (
        Study(tmp_path)
        .shapes("tracks", tracks)
        .shapes("stations", [point(0), point(3000, 1500), point(6000)], name=list("AVB"))
    )
    assert kilometres(study.set(route={"from": "A", "to": "B"}))[-1] == near(6)
    assert kilometres(study.set(route={"from": "A", "to": "B", "via": "V"}))[-1] == near(7)


@pytest.mark.parametrize("crs", ["EPSG:3857", "EPSG:4326"])
def test_lengths_are_true_metres_whatever_the_crs(study, crs):
    blocks = study.shapes("tracks", [line((0, 0), (4000, 0))], crs).set(crs=crs).assess().blocks
    assert blocks["length_m"].sum() == near(4000, 0.01)
    assert blocks.crs == crs


@pytest.fixture(params=[False, True], ids=["from 0", "calibrated"])
def ring(tmp_path, request):
    """A square of 8 km from A, with a station at each corner and a tunnel just after A and just before it."""
    corners = [(0, 0), (2000, 0), (2000, 2000), (0, 2000)]
    study = Study(tmp_path / "ring", rules={"block_length_m": 2000}).shapes("tracks", [line(*corners, (0, 0))])
    study.shapes(
        "stations",
        [point(*corner) for corner in corners],
        name=list("ABCD"),
        **({"km": [0, 2, 4, 6]} if request.param else {}),
    )
    return study.table("tunnels", "from_km,to_km\n0.2,0.7\n7,7.3\n")


@pytest.mark.parametrize(
    ("stops", "tunnels"),
    [
        ("AD", [0.15]),
        ("DAB", [0.15, 0.25]),
        ("BAD", [0.25, 0.15]),
        ("BCDB", [0, 0, 0.15, 0.25]),
        ("AA", [0.25, 0, 0, 0.15]),
    ],
)
def test_kilometre_tables_keep_their_place_on_a_ring(ring, stops, tunnels):
    assert ring.set(route={"from": stops[0], "via": list(stops[1:-1]), "to": stops[-1]}).prior("light") == near(tunnels)


def test_trains_go_round_a_ring(ring):
    calls = "".join(
        f"{train},{stop},8:{start + 5 * n:02}\n" for train, start in ((1, 0), (2, 5)) for n, stop in enumerate("ABCDA")
    )
    ring.table("timetable", "train,station,departure\n" + calls).set(
        timezone="UTC", trip={"train": "2", "date": "2024-05-01"}
    )
    assert ring.prior("headway") == [1] * 4
