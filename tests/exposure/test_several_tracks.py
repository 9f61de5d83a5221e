"""Whose a feature is, where more than one track is within its reach."""

import numpy as np
import pytest
import shapely

from tests.studies import Study, box, line, near, point
from toras_geo import load_study
from toras_geo.errors import Errors
from toras_geo.findings import Findings
from toras_geo.measure.inputs import read_inputs
from toras_geo.measure.site import survey_site

ONE = line((0, 0), (6000, 0))
TWO = line((6000, 4), (0, 4))


def lengths(study):
    return study.assess().blocks["length_m"].tolist()


@pytest.fixture
def double(tmp_path):
    """Two tracks 4 m apart, and a route on the southern one."""
    study = Study(tmp_path, route={"from": "Ash", "to": "Elm"}).shapes("tracks", [ONE, TWO], track=[1, 2])
    return study.shapes("stations", [point(0, -8), point(6000, -8)], name=["Ash", "Elm"], km=[0, 6])


def test_signals_belong_to_their_own_track_and_a_platform_serves_both(double):
    double.shapes("signals", [point(1500), point(3000, -2), point(4500), point(2200, 4), point(3700, 6.5)])
    result = double.shapes("platforms", [box(2000, 6, 2300, 10)]).shapes("level_crossings", [point(750, 4)]).assess()
    assert result.blocks["length_m"].tolist() == near([1500] * 4)
    assert result.blocks["signal_density"].tolist() == [0, 0, 0, 0]
    assert result.blocks["platform"].tolist() == near([0, 0.2, 0, 0])
    assert result.blocks["level_crossing"].tolist() == near([0.2, 0, 0, 0])
    assert "2 stand on another track" in result.notes[0]


def test_the_track_that_a_row_names_overrules_where_it_is_drawn(double):
    double.shapes("signals", [point(1500, 4), point(2200)], track=["1", "2"])
    double.table("curves", "track,from_km,to_km,radius_m\n1,0,0.75,500\n2,3,4,500\n")
    double.table("level_crossings", "track,km\n2,4\n")
    blocks = double.assess().blocks
    assert blocks["length_m"].tolist() == near([1500, 4500])
    assert blocks["curve"].tolist() == near([0.5, 0])
    assert blocks["level_crossing"].tolist() == near([0, 300 / 4500])


def test_a_route_on_the_other_ways_track_takes_the_signals_that_face_it(double):
    double.shapes("signals", [point(1500), point(2200, 4)], direction=["falling", "rising"])
    assert lengths(double) == near([2200, 3800])


def test_one_drawn_line_takes_the_signals_of_the_usual_track(double):
    double.shapes("tracks", [ONE])
    rows = "V1,1.5,C\nV1,3,C\nV1,4.5,C\nV2,1.6,C\nV2,2,D\nV2,4,D\nV1,4.1,D\nA,3.3,C\nUNIQUE,5.5,C\nUNIQUE,5.4,D\n"
    result = double.table("signals", "nom_voie,pk,sens\n" + rows).assess()
    assert result.blocks["to_km"].tolist() == near([1.5, 3, 4.5, 5.5, 6])
    assert "those of track V1 bound the blocks, and 2 of other tracks do not" in result.notes[0]
    assert double.set(route={"from": "Elm", "to": "Ash"}).assess().blocks["to_km"].tolist() == near([5.4, 4, 2, 0])


def test_another_track_takes_over_where_the_usual_one_has_ended(double):
    double.shapes("tracks", [ONE]).table(
        "signals",
        "track,km,direction\n"
        + "".join(f"{track},{km},rising\n" for track, km in [(1, 0.5), (1, 1), (1, 1.5), (3, 3), (3, 4.5), (9, 5)]),
    )
    assert lengths(double) == near([500, 500, 500, 1500, 1500, 1500])


def test_a_bearing_tells_which_way_a_signal_faces(double):
    double.shapes("tracks", [ONE]).shapes("signals", [point(1500), point(2200)], travel_bearing=[85, 270])
    assert lengths(double) == near([1500, 4500])
    assert lengths(double.set(route={"from": "Elm", "to": "Ash"})) == near([3800, 2200])


@pytest.mark.parametrize("is_its_track_drawn", [True, False])
@pytest.mark.parametrize("degrees", [6, 20, 60])
def test_a_tunnel_that_passes_under_is_not_ours(double, degrees, is_its_track_drawn):
    way = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    other, tunnel = (line((3000, 0) - m * way, (3000, 0) + m * way) for m in (1000, 300))
    double.shapes("tracks", [ONE, other] if is_its_track_drawn else [ONE])
    result = double.shapes("tunnels", [tunnel]).assess()
    assert result.blocks["light"].tolist() == [0, 0, 0, 0]
    assert result.problems["layer"].tolist() == ["tunnels"]


def test_a_tunnel_drawn_on_the_second_track_is_ours_but_one_on_a_line_beside_is_not(double):
    assert double.shapes("tunnels", [line((0, 4), (750, 4))]).prior("light") == near([0.5, 0, 0, 0])
    double.shapes("tracks", [ONE, line((0, 20), (6000, 20))])
    result = double.shapes("tunnels", [line((0, 20), (750, 20))]).assess()
    assert result.blocks["light"].tolist() == [0, 0, 0, 0]
    assert result.problems["kind"].tolist() == ["unplaced"]
    double.shapes("tracks", [ONE, TWO], line=[100, 200])
    assert double.shapes("tunnels", [line((0, 4), (750, 4))]).prior("light") == [0, 0, 0, 0]


def test_a_tunnel_drawn_as_a_chord_of_an_s_bend_is_ours(tmp_path):
    x = np.linspace(0, 1000, 101)
    study = Study(tmp_path).shapes("tracks", [line(*np.column_stack([x, 20 * np.sin(x / 1000 * 2 * np.pi)]))])
    assert study.shapes("tunnels", [line((0, 0), (1000, 0))]).prior("light") == near([1], 0.02)


def test_the_crossing_of_a_line_that_passes_over_is_not_ours(double):
    double.shapes("tracks", [ONE, line((3000, -900), (3010, 900))])
    assert double.shapes("level_crossings", [point(3005, 25)]).prior("level_crossing") == [0, 0, 0, 0]


def test_a_route_found_on_the_other_directions_track_keeps_its_own_directions_rows(double):
    rows = "V1,1,rising\nV1,3,rising\nV1,5.6,falling\nV2,4,falling\nV2,2,falling\n"
    double.table("signals", "track,km,direction\n" + rows).set(route={"from": "Elm", "to": "Ash"})
    result = double.table("headways", "track,from_km,to_km,headway_min,direction\n2,0,6,3,falling\n").assess()
    assert result.blocks["to_km"].tolist() == near([4, 2, 0])
    assert result.blocks["headway"].tolist() == [1, 1, 1]
    assert "track V2, beside the route" in result.notes[0]


def test_a_tunnel_given_as_a_point_on_a_line_that_passes_under_is_not_ours(double):
    double.shapes("tracks", [ONE, line((3000, -900), (3000, 900))])
    assert double.shapes("tunnels", [point(3000, 20)], length_m=[500]).prior("light") == [0, 0, 0, 0]


def metres(blocks, factor):
    return (blocks[factor] * blocks["length_m"]).sum(skipna=False)


@pytest.fixture
def signalled(double):
    """Track 1 is signalled for rising kilometres, and track 2 for falling ones. Each has its own tunnel."""
    double.table("signals", "track,km,direction\n1,2,rising\n1,4,rising\n2,4.5,falling\n2,1.5,falling\n")
    return double.table("tunnels", "track,from_km,to_km\n1,3,3.1\n2,2,2.6\n2,5.5,5.9\n")


@pytest.mark.parametrize("stations_y", [-8, 12], ids=["found on 1", "found on 2"])
@pytest.mark.parametrize(("ends", "tunnel_m"), [(("Ash", "Elm"), 100), (("Elm", "Ash"), 1000)])
def test_rows_count_for_the_track_whose_signals_the_train_obeys(signalled, stations_y, ends, tunnel_m):
    signalled.shapes("stations", [point(0, stations_y), point(6000, stations_y)], name=["Ash", "Elm"], km=[0, 6])
    blocks = signalled.set(route={"from": ends[0], "to": ends[1]}).assess().blocks
    assert metres(blocks, "light") == near(tunnel_m, 0.01)


def test_and_so_where_only_its_position_tells_a_signals_track(signalled):
    places = [point(2000), point(4000), point(4500, 4), point(1500, 4)]
    signalled.shapes("signals", places, direction=["rising", "rising", "falling", "falling"])
    assert metres(signalled.set(route={"from": "Elm", "to": "Ash"}).assess().blocks, "light") == near(1000, 0.01)


def test_every_tracks_rows_count_where_all_the_signals_face_away(signalled):
    signalled.table("signals", "track,km,direction\n1,2,rising\n").set(route={"from": "Elm", "to": "Ash"})
    assert metres(signalled.assess().blocks, "light") == near(1100, 0.01)


def test_beyond_a_passing_loop_the_train_is_on_the_only_track(double):
    double.shapes("tracks", [ONE, line((2600, 4), (3400, 4))], track=[1, 2]).set(route={"from": "Elm", "to": "Ash"})
    places = [point(3350), point(3000), point(2650, 4), point(3200, 4), point(5000)]
    double.shapes("signals", places, direction=["rising", "rising", "falling", "falling", "falling"])
    blocks = double.table("tunnels", "track,from_km,to_km\n1,0.5,1.3\n1,2.7,3.1\n1,5.2,5.4\n").assess().blocks
    assert blocks["to_km"].tolist() == near([5, 3.2, 2.65, 0])
    assert metres(blocks, "light") == near(800 + 200, 0.01)


def test_a_tunnel_that_holds_a_junction_counts_on_both_lines(tmp_path):
    study = Study(tmp_path, network={}).shapes("tracks", [ONE, line((3000, 0), (6000, 150))], line=[1, 2])
    tunnels = [line((2500, 0), (3000, 0), (3800, 40)), line((4000, 50), (5000, 100))]
    blocks = study.shapes("tunnels", tunnels).assess().blocks.query("direction == 'rising'")
    assert [metres(on_line, "light") for _, on_line in blocks.groupby("line")] == near([500, 1802], 35)


@pytest.mark.parametrize(("second_y", "tunnel_y"), [(-4.5, 0), (None, 2), (None, -2)])
def test_and_so_on_double_track_or_if_it_is_drawn_a_little_aside(tmp_path, second_y, tunnel_y):
    second = [] if second_y is None else [line((-100, second_y), (6100, second_y))]
    pieces = [line((3000, 0), (6000, 150)), ONE, *second]
    study = Study(tmp_path, network={"lines": [1]}).shapes("tracks", pieces, line=[2, 1, 1][: len(pieces)])
    tunnel = line((2700, tunnel_y), (3000, tunnel_y), (4000, 50 + tunnel_y))
    blocks = study.shapes("tunnels", [tunnel]).assess().blocks.query("direction == 'rising'")
    assert 300 <= metres(blocks, "light") <= 410  # the branch is 5 m away after 100 m


def test_a_row_counts_for_the_part_of_its_track_that_the_route_takes(double):
    pieces = [line((0, 0), (2000, 0)), line((2000, 0), (6000, 0)), line((2000, 0), (2100, 4), (6000, 4))]
    double.shapes("tracks", pieces, track=[1, 2, 1]).table("tunnels", "track,from_km,to_km\n1,1.25,5\n")
    assert double.prior("light") == near([250 / 1500, 500 / 1500, 0, 0])


def test_and_so_for_the_trains_that_come_back(signalled):
    inputs = read_inputs(load_study(signalled.path), Findings(), Errors())
    out = survey_site(inputs, ["Ash", "Elm"], Findings(), Errors())
    tunnels = [site.placed["tunnels"] for site in (out, out.turned(Findings()))]
    assert [(placed.end - placed.start).sum() for placed in tunnels] == near([100, 1000], 0.01)


def test_on_four_tracks_the_signals_of_one_that_faces_the_train_count(double):
    double.shapes("tracks", [line((0, y), (6000, y)) for y in (0, 4, 11, 15)], track=[1, 2, 3, 4])
    rows = [(1, "rising", [2, 4]), (2, "falling", [1.5, 3, 4.5]), (3, "rising", range(1, 6)), (4, "falling", [2.2])]
    text = "".join(f"{track},{way},{km}\n" for track, way, kms in rows for km in kms)
    double.table("signals", "track,direction,km\n" + text).set(route={"from": "Elm", "to": "Ash"})
    assert double.assess().blocks["to_km"].tolist() == near([4.5, 3, 1.5, 0])


@pytest.mark.parametrize("double_km", [6, 14])
def test_a_line_that_is_double_for_part_of_the_way_has_signals_all_along(double, double_km):
    double.shapes("tracks", [line((0, 0), (20_000, 0)), line((0, 4), (1000 * double_km, 4))])
    double.shapes("stations", [point(0, -8), point(20_000, -8)], name=["Ash", "Elm"], km=[0, 20])
    kms = range(1, 20, 2)
    rising = [point(1000 * km, 4 if km < double_km else 0) for km in kms]
    falling = [point(1000 * km + 500) for km in kms]
    double.shapes("signals", rising + falling, direction=["rising"] * 10 + ["falling"] * 10)
    assert double.assess().blocks["to_km"].tolist() == near([*kms, 20])


@pytest.mark.parametrize("collect", [shapely.MultiPoint, shapely.GeometryCollection])
def test_each_point_of_a_row_is_a_signal(double, collect):
    several = collect([point(1000), point(1800), point(5000)])
    assert lengths(double.shapes("signals", [several, point(3000)], km=[1, 3])) == near([1000, 800, 1200, 2000, 1000])


def test_a_tunnel_that_follows_a_branch_is_no_problem(tmp_path):
    study = Study(tmp_path, network={}).shapes("tracks", [ONE, line((3000, 0), (6000, 750))], line=[1, 2])
    assert study.shapes("tunnels", [line((2500, 0), (3000, 0), (3600, 150))]).assess().problems.empty


@pytest.mark.parametrize("is_an_area", [False, True])
def test_a_part_of_a_tunnel_that_is_out_of_reach_is_reported(double, is_an_area):
    parts = shapely.MultiLineString([line((0, 0), (750, 0)), line((4000, -60), (4500, -60))])
    if is_an_area:
        parts = parts.buffer(5, cap_style="flat")
    result = double.shapes("tunnels", [parts, line((5800, 0), (7000, 0))]).assess()
    assert metres(result.blocks, "light") == near(950, 0.01)
    assert result.problems["reason"].tolist() == ["500 m of it lie over 30 m from the track, and do not count"]
