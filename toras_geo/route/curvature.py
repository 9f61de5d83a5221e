"""Curve radius from the track as drawn, by fitting straights and arcs.

The integral of the heading lays the line out along an axis, so that its second derivative is the curvature and its
height is a sideways offset in metres. That curve is fitted by one whose curvature changes in few steps (trend
filtering, by reweighted least squares on a banded system), so the cost grows linearly with the length.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from toras_geo.arrays import Bools, Floats, Ints, ranges, runs
from toras_geo.route.line import Line
from toras_geo.route.trend_filter import solve_shift

STEP_M = 10.0  # between the nodes of the fit
_FEWEST_STEPS = 4
CHORD_ERROR_M = 7.0  # how far the track strays from a long chord before a mapper adds a vertex
_LEAST_VERTEX_ERROR_M = 0.1
_GREATEST_VERTEX_ERROR_M = 1.5
CHANGE_COST = 2000.0  # of a change of curvature, for each 1/m, against squared errors in units of the errors above
_FEWEST_VERTICES = 10  # from which to tell their scatter
_MEDIAN_OF_NORMAL = 0.6745  # the median size of a normal error, in standard deviations
TRANSITION_M = 80.0  # steps of the fit are eased over this, as a railway's are
_SOFTNESS_BY_ROUND = np.geomspace(1e-3, 1e-6, 12)  # 1/m; keeps the weight finite where the curvature does not change
_THIRD_DIFFERENCE = np.array([-1.0, 3, -3, 1])

CROSSOVER_SHIFT_M = 12.0  # up to two track spacings
CROSSOVER_LENGTH_M = 300.0
_CROSSOVER_NET_TURN_SHARE = 0.5  # a crossover's two bends together turn less than this share of the greater
_DOUBLING_BACK = np.radians(150)  # a line drawn back along itself is a slip of the pen, not a curve
_BENDING = 1 / 3000  # 1/m; a gentler curve is no bend of a crossover
_CORNER = np.radians(10)
COARSE_CHORD_M = 250.0  # between chords this long, the radius at a corner is a guess
SKETCH_CHORD_M = 1000.0  # and between these, the line is a sketch that says nothing of its curves


def curvature(line: Line) -> tuple[Floats, Floats]:
    """Return edges along the line, and the signed curvature (1/m) between them; NaN where the drawing is too coarse."""
    if line.length < STEP_M:
        return np.array([0, line.length]), np.array([np.nan])
    step_count = max(int(np.ceil(line.length / STEP_M)), _FEWEST_STEPS)
    step_m = line.length / step_count
    node_m = np.linspace(0, line.length, step_count + 1)
    inner_node_m = node_m[1:-1]

    turn = _turn_angles(line)
    turn_at_node = _spread_over_nodes(turn, line.m[1:-1], step_m, step_count)
    drawn = turn_at_node[1:-1] / step_m
    vertices_at_node = _spread_over_nodes(np.ones(len(line.m)), line.m, step_m, step_count)
    trust = np.minimum(vertices_at_node, 1) / _estimate_vertex_error_m(line.m, turn) ** 2 + 1 / CHORD_ERROR_M**2

    fitted = _fit_curvature(drawn, trust, step_m)
    fitted[_find_crossovers(fitted, step_m)] = 0
    easing_m = TRANSITION_M / np.sqrt(12)  # the standard deviation of an even spread over the transition
    fitted = gaussian_filter1d(fitted, easing_m / step_m, mode="nearest")
    fitted[_find_sketched_nodes(line, inner_node_m)] = np.nan
    return np.r_[0, inner_node_m[:-1] + step_m / 2, line.length], fitted


def corners(line: Line, chord_m: float) -> Ints:
    """Return the vertices at which the line turns sharply between two chords that are longer than `chord_m`."""
    length_m = np.diff(line.m)
    is_between_long_chords = np.minimum(length_m[:-1], length_m[1:]) > chord_m
    is_sharp = abs(_turn_angles(line)) > _CORNER
    return 1 + np.flatnonzero(is_between_long_chords & is_sharp)


def _find_sketched_nodes(line: Line, node_m: Floats) -> Ints:
    """Return the nodes on the chords to either side of each corner at which the line is a mere sketch."""
    corner = corners(line, SKETCH_CHORD_M)
    first = np.searchsorted(node_m, line.m[corner - 1])
    stop = np.searchsorted(node_m, line.m[corner + 1])
    _, nodes = ranges(first, stop)
    return nodes


def _spread_over_nodes(values: Floats, m: Floats, step_m: float, step_count: int) -> Floats:
    """Return the sum at each node, when each value is shared between the two nodes around it by its nearness."""
    whole_steps, share = np.divmod(m / step_m, 1)
    node_before = np.minimum(whole_steps.astype(np.int64), step_count)
    node_count = step_count + 1
    # A value at the very end has a node after it that is off the line.
    before = np.bincount(node_before, weights=values * (1 - share), minlength=node_count + 1)
    after = np.bincount(node_before + 1, weights=values * share, minlength=node_count + 1)
    return np.asarray(before + after)[:node_count]


def _turn_angles(line: Line) -> Floats:
    """Return the angle in radians at each inner vertex. Where the line doubles back, it turns as its neighbours do."""
    heading = np.unwrap(np.arctan2(line.tangent[:, 1], line.tangent[:, 0]))
    turn = np.diff(heading)
    is_cusp = abs(turn) > _DOUBLING_BACK
    turn *= np.cumprod(np.where(is_cusp, -1, 1))  # drawn backwards, a left-hand curve turns right
    if is_cusp.any() and not is_cusp.all():
        vertex_m = line.m[1:-1]
        both_chords_m = line.m[2:] - line.m[:-2]
        turn_per_m = turn / both_chords_m
        turn[is_cusp] = both_chords_m[is_cusp] * np.interp(vertex_m[is_cusp], vertex_m[~is_cusp], turn_per_m[~is_cusp])
    return turn


def _estimate_vertex_error_m(m: Floats, turn: Floats) -> float:
    """Return how far vertices scatter about the track, from how badly each four in a row fit one arc.

    The third divided difference of their sideways offsets is 0 on an arc. Over the norm of its weights, it scatters as
    one vertex does.
    """
    if len(m) < _FEWEST_VERTICES:
        return _GREATEST_VERTEX_ERROR_M
    four_m = np.lib.stride_tricks.sliding_window_view(m, 4)
    apart_m = four_m[:, :, None] - four_m[:, None, :] + np.eye(4)  # 1 from itself, to leave it out of the product
    weights = 1 / apart_m.prod(axis=2)
    second_difference = turn / (m[2:] - m[:-2])
    third_difference = np.diff(second_difference) / (m[3:] - m[:-3])
    misfit_m = third_difference / np.linalg.norm(weights, axis=1)
    scatter_m = np.median(abs(misfit_m)) / _MEDIAN_OF_NORMAL
    return float(np.clip(scatter_m, _LEAST_VERTEX_ERROR_M, _GREATEST_VERTEX_ERROR_M))


def _fit_curvature(drawn: Floats, trust: Floats, step_m: float) -> Floats:
    """Return the curvature after moving each node sideways, at a cost of `trust` for each square metre moved."""
    stencil = _THIRD_DIFFERENCE / step_m**2
    drawn_change = np.diff(drawn)
    shift_m = np.zeros(len(trust))
    for softness in _SOFTNESS_BY_ROUND:
        # Until there is a fit, every change weighs the same.
        change = drawn_change + np.diff(shift_m, 3) / step_m**2 if shift_m.any() else np.zeros(len(drawn_change))
        weight = CHANGE_COST / (abs(change) + softness)
        shift_m = solve_shift(drawn_change, stencil=stencil, weight=weight, trust=trust)
    return np.asarray(drawn + np.diff(shift_m, 2) / step_m**2)


def _find_crossovers(fitted: Floats, step_m: float) -> Bools:
    """Mark the short pairs of opposite bends that leave the line heading as before, on a track beside the first."""
    side = np.where(abs(fitted) > _BENDING, np.sign(fitted), 0)
    first, stop = runs(side)
    is_bend = side[first] != 0
    first = first[is_bend]
    stop = stop[is_bend]
    heading = np.r_[0, np.cumsum(fitted * step_m)]
    turn = heading[stop] - heading[first]

    # Each of these is for a bend and the next.
    net_turn = abs(turn[:-1] + turn[1:])
    greater_turn = np.maximum(abs(turn[:-1]), abs(turn[1:]))
    between_middles_m = np.diff(first + stop) / 2 * step_m
    sideways_m = abs(np.diff(turn)) / 2 * between_middles_m
    length_m = (stop[1:] - first[:-1]) * step_m
    is_crossover = (
        (net_turn < _CROSSOVER_NET_TURN_SHARE * greater_turn)
        & (sideways_m <= CROSSOVER_SHIFT_M)
        & (length_m <= CROSSOVER_LENGTH_M)
    )

    _, nodes = ranges(first[:-1][is_crossover], stop[1:][is_crossover])
    is_in_crossover = np.zeros(len(fitted), dtype=bool)
    is_in_crossover[nodes] = True
    return is_in_crossover
