"""How a train may move from segment to segment of the track graph, and the search for the cheapest way."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from toras_geo.arrays import Floats, Ints, ranges
from toras_geo.route.graph import Graph

LINK_COST_M = 5000.0  # so that a link between two lines is taken only to save a long way round
_TURN_COST_M = 300.0  # for each radian at a junction, so that the path keeps to the through track
_LINE_CHANGE_COST_M = 1000.0  # so that it keeps to its line where another shares the way
_MAX_TURN_AT_JUNCTION = np.radians(80)
_MAX_TURN_AT_JOINT = np.radians(150)

Predecessors = list[int]  # for each move, the one before it on the cheapest way there


class Moves:
    """Segments in both directions, and which may follow which.

    Move 2 i is segment i as drawn, and move 2 i + 1 is the other way, so `move ^ 1` is a move's reverse. A move runs
    from its `tail` node to its `head` node. `costs` is (pieces, 2): what a metre of each piece costs as drawn, and the
    other way. Without it a metre costs 1.
    """

    def __init__(self, graph: Graph, costs: Floats | None = None) -> None:
        self.graph = graph
        self.tail = graph.ends.ravel()
        self.head = graph.ends[:, ::-1].ravel()
        self.tail_along = graph.along.ravel()
        self.head_along = graph.along[:, ::-1].ravel()
        self.cost = np.repeat(graph.length, 2)
        if costs is not None:
            self.cost = self.cost * costs[graph.piece].ravel()
        self.cost = self.cost + np.where(np.repeat(graph.is_link, 2), LINK_COST_M, 0)
        self._source = len(self.tail)  # a made-up move, from which every search starts
        self._before, self._after, self._link_cost = self._link_moves()

    def _link_moves(self) -> tuple[Ints, Ints, Floats]:
        """Return each pair of moves that a train can make in a row, and the cost of the second with its turn."""
        before, after = self._pair_at_nodes()
        step = self.graph.xy[self.head] - self.graph.xy[self.tail]
        heading = np.arctan2(step[:, 1], step[:, 0])
        turn = abs((heading[after] - heading[before] + np.pi) % (2 * np.pi) - np.pi)

        is_junction = self.graph.degree[self.head[before]] > 2
        max_turn = np.where(is_junction, _MAX_TURN_AT_JUNCTION, _MAX_TURN_AT_JOINT)
        is_reversal = self.head[after] == self.tail[before]
        is_drawn_so = self.head_along[before] == self.tail_along[after]  # one piece goes on, however sharply
        is_drawn_so &= self.head_along[before] != self.tail_along[before]  # a link is not drawn at all
        is_drawn_so &= self.head_along[after] != self.tail_along[after]
        is_allowed = ~is_reversal & (is_drawn_so | (turn <= max_turn))

        cost = self.cost[after] + np.where(is_junction, turn * _TURN_COST_M, 0)
        line = self.graph.line
        cost += np.where(line[before // 2] != line[after // 2], _LINE_CHANGE_COST_M, 0)
        return before[is_allowed], after[is_allowed], cost[is_allowed]

    def _pair_at_nodes(self) -> tuple[Ints, Ints]:
        """Return every pair of moves of which the second starts at the node where the first ends."""
        by_tail = np.argsort(self.tail, kind="stable")
        first_from_node = np.r_[0, np.cumsum(self.graph.degree)]
        before, place = ranges(first_from_node[self.head], first_from_node[self.head + 1])
        return before, by_tail[place]

    def search(self, first_moves: Ints, first_costs: Floats) -> tuple[Floats, Predecessors]:
        """Return the least cost of finishing each move, and the move before it, given those of the first moves."""
        before = np.r_[self._before, np.full(len(first_moves), self._source)]
        after = np.r_[self._after, first_moves]
        link_cost = np.r_[self._link_cost, first_costs]
        size = self._source + 1
        links = csr_array((link_cost, (before, after)), shape=(size, size))
        cost, previous = dijkstra(links, indices=[self._source], return_predecessors=True)
        return cost[0, : self._source], previous[0].tolist()

    def trace(self, last: int, move_before: Predecessors) -> list[int]:
        """Return the moves, in order, by which a search came to the move `last`."""
        backwards = [last]
        while move_before[backwards[-1]] != self._source:
            backwards.append(move_before[backwards[-1]])
        return backwards[::-1]
