"""Reading a study's timetable, and the trains of a GTFS feed that gives its tracks or stations."""

from toras_geo.errors import Errors
from toras_geo.exposure.timetable import Timetable
from toras_geo.layer_kinds import STATIONS, TRACKS
from toras_geo.readers.timetables.formats import read_timetable
from toras_geo.readers.timetables.gtfs import is_feed
from toras_geo.study import FeatureSource, Study


def with_timetables_routes(study: Study, source: FeatureSource) -> FeatureSource:
    """Give a layer the timetable's `routes`, if it is the same feed and names none of its own."""
    timetable = study.layers.features("timetable")
    if timetable is None or not timetable.routes or source.routes or not _is_same_file(source, timetable):
        return source
    return source.model_copy(update={"routes": timetable.routes})


def read_timetables(
    study: Study, errors: Errors, *, with_timetable: bool
) -> tuple[Timetable | None, dict[str, Timetable]]:
    """Return the study's timetable, if it is wanted and has no fault, and by layer those of the feeds.

    A feed's trains tell which shape and which stations are a route's. If they cannot be read, the layer still serves.
    """
    timetable = None
    already_read: list[tuple[FeatureSource, Timetable | None]] = []
    source = study.layers.features("timetable")
    if source is not None and with_timetable:
        with errors.caught(f"{source.title('timetable')}: "):
            timetable = read_timetable(source)
        already_read.append((source, timetable))

    feeds = {}
    for name in (TRACKS, STATIONS) if study.network is None else ():
        source = study.layers.features(name)
        if source is None or source.is_database or not is_feed(source.file):
            continue
        if not any(_is_same_file(source, other) for other, _ in already_read):
            already_read.append((source, _read_trains(with_timetables_routes(study, source))))
        feed = next(each for other, each in already_read if _is_same_file(source, other))
        if feed is not None:
            feeds[name] = feed
    return timetable, feeds


def _read_trains(source: FeatureSource) -> Timetable | None:
    """Read the timetable of a feed that serves as another layer; None if that part of it has a fault."""
    with Errors().caught():
        return read_timetable(source.model_copy(update={"where": {}}))
    return None


def _is_same_file(one: FeatureSource, other: FeatureSource) -> bool:
    """Tell whether two layers come from one file or folder."""
    return not (one.is_database or other.is_database) and one.file.resolve() == other.file.resolve()
