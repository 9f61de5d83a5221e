"""On random networks, a line is scored as it would be alone, and however its pieces are drawn."""

import numpy as np
import pandas as pd
import shapely
import shapely.ops
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.studies import FACTORS, Study, line

COMPARED = ["line", "direction", "section", "from_km", "to_km", "length_m", *FACTORS, "risk", "risk_continuous"]


def random_lines(rng):
    """Return each line's name, shape and first kilometre. Most branch off an earlier one, and many cross another."""
    lines = []
    for number in range(1, rng.integers(3, 6)):
        start = rng.uniform(0, 3000, 2)
        if lines and rng.random() < 0.7:
            vertices = shapely.get_coordinates(lines[rng.integers(len(lines))][1]) - line((0, 0), (1, 1)).coords[0]
            start = vertices[rng.integers(len(vertices))]
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(np.repeat(rng.uniform(-0.06, 0.06, 8), 10))
        steps = 50 * np.column_stack([np.cos(heading), np.sin(heading)])
        lines.append((str(100 * number), line(start, *(start + np.cumsum(steps, axis=0))), float(rng.integers(0, 5))))
    return lines


def add_registers(study, lines, rng):
    """Give the study registers of all the lines, by kilometre or by position. The lines have kilometres in common."""

    def rows(count):
        for name, shape, first_km in lines:
            for m in rng.uniform(100, 3500, count):
                yield name, first_km + m / 1000, shape.interpolate(m)

    study.table("tunnels", "line,from_km,length_m\n" + "".join(f"{name},{km},400\n" for name, km, _ in rows(2)))
    gradients = (f"{name},{km},{km + 0.5},{rng.choice([-9, 9])}\n" for name, km, _ in rows(2))
    study.table("gradients", "line,from_km,to_km,gradient_permille\n" + "".join(gradients))
    names, _, places = zip(*rows(2), strict=True)
    study.shapes("level_crossings", places, line=names)
    names, _, places = zip(*rows(6), strict=True)
    study.shapes("signals", places, line=names, direction=["rising", "falling", "both"] * (len(names) // 3))


def draw(study, pieces):
    names, shapes, from_km, to_km = zip(*pieces, strict=True)
    return study.shapes("tracks", shapes, line=names, from_km=from_km, to_km=to_km)


def scrambled(lines, rng):
    """Return the lines in random pieces, in any order. Some are drawn backwards, with their kilometres or against."""
    pieces = []
    for name, shape, first_km in lines:
        cuts_m = [0, *sorted(rng.uniform(100, 3900, rng.integers(1, 5))), shape.length]
        for start_m, end_m in zip(cuts_m, cuts_m[1:], strict=False):  # noqa: RUF007
            piece = shapely.ops.substring(shape, start_m, end_m)
            km = [first_km + start_m / 1000, first_km + end_m / 1000]
            if rng.random() < 0.5:
                piece = piece.reverse()
                km = km[:: rng.choice([1, -1])]
            pieces.append((name, piece, *km))
    return [pieces[number] for number in rng.permutation(len(pieces))]


def assert_same(blocks, expected, columns=COMPARED):
    frames = [pd.DataFrame(each[columns]).reset_index(drop=True) for each in (blocks, expected)]
    pd.testing.assert_frame_equal(*frames, atol=2e-3, rtol=0)


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_each_line_is_scored_as_it_is_alone_and_however_it_is_drawn(tmp_path_factory, seed):
    rng = np.random.default_rng(seed)
    lines = random_lines(rng)
    study = Study(tmp_path_factory.mktemp("network"), network={})
    add_registers(study, lines, rng)
    whole = [(name, shape, first_km, first_km + shape.length / 1000) for name, shape, first_km in lines]
    blocks = draw(study, whole).assess().blocks
    assert_same(draw(study, scrambled(lines, rng)).assess().blocks, blocks)

    del study.settings["network"]
    for name, shape, from_km, to_km in whole:
        rising = draw(study, [(name, shape, from_km, to_km)]).assess().blocks
        falling = draw(study, [(name, shape.reverse(), to_km, from_km)]).assess().blocks
        assert_same(blocks[blocks["line"] == name], pd.concat([rising, falling]))


@given(seed=st.integers(0, 10**6), is_named=st.booleans())
def test_without_kilometres_too_the_drawing_changes_nothing_and_loses_nothing(tmp_path_factory, seed, is_named):
    rng = np.random.default_rng(seed)
    lines = random_lines(rng)
    study = Study(tmp_path_factory.mktemp("network"), network={})
    results = []
    for pieces in (lines, scrambled(lines, rng)):
        study.shapes("tracks", [piece[1] for piece in pieces], **({"line": [7] * len(pieces)} if is_named else {}))
        results.append(study.assess().blocks)
    assert_same(*results)

    scored = shapely.union_all(results[0].geometry.to_numpy())
    vertices = shapely.points(shapely.get_coordinates([shape for _, shape, _ in lines]))
    assert shapely.distance(vertices, scored).max() <= 60
