"""Features that are on the route, but may be longer or shorter there than they were placed."""

import numpy as np
import shapely

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.clipping import beside
from toras_geo.exposure.placed import Placed
from toras_geo.exposure.rows import Rows, Verdict, Verdicts
from toras_geo.exposure.strays import NEAR_MISS_M
from toras_geo.route.railway import Railway
from toras_geo.route.survey import Survey

_WORTH_A_WORD_M = 100.0


def judge_extents(rows: Rows, placed: Placed, survey: Survey, reach_m: float) -> Verdicts:
    """Say which of the placed features need a look for their length. `rows` are the whole layer's."""
    if not len(placed.row):
        return {}
    row, which = np.unique(placed.row, return_inverse=True)
    placed_m = np.bincount(which, weights=placed.end - placed.start).astype(float)
    own = rows.take(row)
    return _partly_out_of_reach(own, placed_m, survey, reach_m) | _long_way_round(own, survey)


def _partly_out_of_reach(rows: Rows, placed_m: Floats, survey: Survey, reach_m: float) -> Verdicts:
    """Find the features of which a part runs along the route just beyond the reach of every track."""
    drawn_m = shapely.length(rows.geometry) / np.maximum(rows.dimension, 1)  # an outline goes there and back
    is_short = drawn_m > placed_m + _WORTH_A_WORD_M
    if not is_short.any():
        return {}
    short = rows.take(is_short)
    lengths_m = []
    for within_m in (reach_m, reach_m + NEAR_MISS_M):
        found = beside(survey.route.line, short.geometry, within_m)
        lengths_m.append(np.bincount(found.feature, weights=found.end - found.start, minlength=len(short)))
    missed_m = lengths_m[1] - np.maximum(lengths_m[0], placed_m[is_short])
    is_missed = missed_m >= _WORTH_A_WORD_M
    if survey.railway is not None and is_missed.any():
        is_missed[is_missed] = _leaves_the_tracks(short.take(is_missed), survey.railway, reach_m)
    return {
        int(row): Verdict("doubtful", f"{m:,.0f} m of it lie over {reach_m:g} m from the track, and do not count")
        for row, m in zip(short.number[is_missed], missed_m[is_missed], strict=True)
    }


def _leaves_the_tracks(rows: Rows, railway: Railway, reach_m: float) -> Bools:
    """Tell which features have a part that no track reaches. The others only follow a branch."""
    xy, row = shapely.get_coordinates(shapely.segmentize(rows.geometry, _WORTH_A_WORD_M / 2), return_index=True)
    reached = railway.find_nearest(xy, np.full(len(xy), reach_m), rows.line[row]).point
    return np.bincount(np.delete(row, reached), minlength=len(rows)) > 0


def _long_way_round(rows: Rows, survey: Survey) -> Verdicts:
    """Find the rows whose kilometres fall by over half a ring. They may mean the short way, past its start."""
    if survey.ring_m is None:
        return {}
    falls_m = 1000 * (rows.km[:, 1] - rows.km[:, 2])
    reason = "it is taken the long way round the ring. If it passes the ring's end, give it as two rows"
    is_in_doubt = rows.has_only_km & (falls_m > survey.ring_m / 2)
    return dict.fromkeys(rows.number[is_in_doubt].tolist(), Verdict("doubtful", reason))
