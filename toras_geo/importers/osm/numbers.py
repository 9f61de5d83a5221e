"""The line numbers that are mapped on each way: in its own `ref`, or in that of a relation."""

from collections import defaultdict

from toras_geo.importers.osm.read import LineRelation, Railway
from toras_geo.importers.osm.ways import choose_running_lines, choose_tracks

Numbers = tuple[str, ...]  # sorted; two lines may share a track


def read_numbers(railway: Railway) -> list[Numbers]:
    """Return the numbers of the lines that each way is part of. Only track that a journey may use has any."""
    numbers = _read_own_numbers(railway)
    is_track = choose_tracks(railway)
    row_by_id = {way_id: row for row, way_id in enumerate(railway.ways["id"]) if is_track[row]}
    for route in ("tracks", "railway"):
        relations = [relation for relation in railway.relations if relation.route == route]
        for row, found in _read_relations(relations, row_by_id, numbers).items():
            numbers[row] = numbers[row] or tuple(sorted(found))
    return numbers


def _split(ref: str) -> Numbers:
    """Return the numbers in a tag, where they are apart by semicolons."""
    parts = {part.strip() for part in ref.split(";")}
    return tuple(sorted(parts - {""}))


def _read_own_numbers(railway: Railway) -> list[Numbers]:
    """Return the numbers in each way's `ref`, less those that number a track of a station and not a line.

    A line's number is one that some running line has, and does not also have as its `railway:track_ref`.
    """
    all_tags = railway.ways["tags"].to_numpy()
    known: set[str] = set()
    for tags in all_tags[choose_running_lines(railway)]:
        if tags.get("ref") != tags.get("railway:track_ref"):
            known.update(_split(tags.get("ref", "")))

    numbers = []
    for tags, is_track in zip(all_tags, choose_tracks(railway), strict=True):
        refs = _split(tags.get("ref", "")) if is_track else ()
        numbers.append(tuple(ref for ref in refs if ref in known))
    return numbers


def _read_relations(
    relations: list[LineRelation], row_by_id: dict[int, int], numbers: list[Numbers]
) -> dict[int, set[str]]:
    """Return the numbers that the relations give to each of their ways.

    In some countries a route=railway is a table of the timetable. Such a relation is known by its ways, most of which
    already have other numbers, and is passed over.
    """
    found = defaultdict(set)
    for relation in relations:
        refs = set(_split(relation.ref))
        rows = [row_by_id[way_id] for way_id in relation.way_ids if way_id in row_by_id]
        agrees = [not refs.isdisjoint(numbers[row]) for row in rows if numbers[row]]
        if relation.route == "railway" and sum(agrees) < len(agrees) / 2:
            continue
        for row in rows:
            found[row].update(refs)
    return found
