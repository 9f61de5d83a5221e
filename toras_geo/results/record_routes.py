"""The keys of the record that grow with the railway: `routes`, `blocks`, `spans` and `marks`."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from toras_geo.arrays import Floats
from toras_geo.exposure.spans import Spans
from toras_geo.measure.measured import Measured
from toras_geo.results import packing
from toras_geo.results.routes import RouteResult
from toras_geo.route.blocks import Blocks
from toras_geo.route.chainage import Chainage, Leg
from toras_geo.route.line import Line
from toras_geo.route.survey import Route

Json = dict[str, Any]


def store_routes(routes: Sequence[RouteResult]) -> Json:
    """Return the keys `routes`, `blocks` and `spans`."""
    return {
        "routes": _store_paths([each.route for each in routes]),
        "blocks": _store_blocks([each.blocks for each in routes]),
        "spans": {
            "factors": {name: _store_factor([each.measured[name] for each in routes]) for name in routes[0].measured},
            "night": _store_spans([each.night for each in routes]),
            "days_later": _store_spans([each.days_later for each in routes]),
        },
    }


def read_routes(content: Json) -> list[RouteResult]:
    """Rebuild what `store_routes` was given."""
    spans = content["spans"]
    factors = {name: _read_factor(stored) for name, stored in spans["factors"].items()}
    parts = zip(
        _read_paths(content["routes"]),
        _read_blocks(content["blocks"]),
        zip(*factors.values(), strict=True),
        _read_spans(spans["night"]),
        _read_spans(spans["days_later"]),
        strict=True,
    )
    return [
        RouteResult(
            route=route,
            blocks=blocks,
            measured=dict(zip(factors, measured, strict=True)),
            night=night,
            days_later=days_later,
        )
        for route, blocks, measured, night, days_later in parts
    ]


def store_marks(marks: pd.DataFrame) -> Json:
    """Return the key `marks`."""
    return {
        "layer": packing.pack_texts(marks["layer"]),
        "name": packing.pack_texts(marks["name"]),
        "row": packing.pack_integers(marks["row"]),
        "start": packing.pack_floats(marks["start"]),
        "end": packing.pack_floats(marks["end"]),
        "value": packing.pack_floats(marks["value"]),
        "route": packing.pack_integers(marks["route"]),
    }


def read_marks(stored: Json) -> pd.DataFrame:
    """Rebuild what `store_marks` was given."""
    return pd.DataFrame(
        {
            "layer": packing.unpack_texts(stored["layer"]),
            "name": packing.unpack_texts(stored["name"]),
            "row": packing.unpack_integers(stored["row"]),
            "start": packing.unpack_floats(stored["start"]),
            "end": packing.unpack_floats(stored["end"]),
            "value": packing.unpack_floats(stored["value"]),
            "route": packing.unpack_integers(stored["route"]),
        }
    )


def _store_paths(routes: Sequence[Route]) -> Json:
    """Store each route's vertices and kilometres. One that retraces an earlier route only names that."""
    retraced = _find_retraced([route.line.xy for route in routes])
    legs = [leg for route in routes for leg in route.chainage.legs]
    return {
        "crs": routes[0].crs.to_wkt(),
        "each": [_store_path(route, retraced.get(number)) for number, route in enumerate(routes)],
        "xy": packing.pack_parts(_own_vertices(routes, retraced)),
        "m": packing.pack_parts([leg.m for leg in legs]),
        "km": packing.pack_parts([leg.km for leg in legs]),
    }


def _find_retraced(vertices: Sequence[Floats]) -> dict[int, int]:
    """Return, for each route that has an earlier one's vertices backwards, the number of that one."""
    retraced = {}
    by_ends: dict[bytes, int] = {}
    for number, xy in enumerate(vertices):
        earlier = by_ends.get(xy[[-1, 0]].tobytes())
        if earlier is not None and np.array_equal(vertices[earlier][::-1], xy):
            retraced[number] = earlier
        else:
            by_ends[xy[[0, -1]].tobytes()] = number
    return retraced


def _own_vertices(routes: Sequence[Route], retraced: Collection[int]) -> list[Floats]:
    """Return x and y in turn for each route, and nothing for those that retrace another."""
    return [np.empty(0) if number in retraced else route.line.xy.ravel() for number, route in enumerate(routes)]


def _store_path(route: Route, retraces: int | None) -> Json:
    """Store what is not an array of one route."""
    legs = [
        {
            "line": leg.line,
            "rising": bool(leg.rising),
            "is_counted": bool(leg.is_counted),
            "is_name_made_up": leg.is_name_made_up,
            "overlengths": leg.overlengths,
        }
        for leg in route.chainage.legs
    ]
    return {
        "retraces": retraces,
        "lap_m": float(route.lap_m),
        "width_m": float(route.width_m),
        "joints": route.chainage.joints,
        "reversals": route.chainage.reversals,
        "legs": legs,
    }


def _read_paths(stored: Json) -> list[Route]:
    crs = CRS(stored["crs"])
    vertices = [own.reshape(-1, 2) for own in packing.unpack_parts(stored["xy"])]
    counts = np.array([len(each["legs"]) for each in stored["each"]])
    anchors = list(zip(packing.unpack_parts(stored["m"]), packing.unpack_parts(stored["km"]), strict=True))
    routes = []
    for each, own_xy, first in zip(stored["each"], vertices, np.cumsum(counts) - counts, strict=True):
        xy = own_xy if each["retraces"] is None else vertices[each["retraces"]][::-1]
        legs = [_read_leg(leg, *anchors[number]) for number, leg in enumerate(each["legs"], start=first)]
        chainage = Chainage(tuple(legs), joints=tuple(each["joints"]), reversals=tuple(each["reversals"]))
        routes.append(Route(Line(xy), chainage, crs, lap_m=each["lap_m"], width_m=each["width_m"]))
    return routes


def _read_leg(stored: Json, m: Floats, km: Floats) -> Leg:
    return Leg(
        m=m,
        km=km,
        rising=stored["rising"],
        line=stored["line"],
        is_counted=stored["is_counted"],
        is_name_made_up=stored["is_name_made_up"],
        overlengths=tuple(stored["overlengths"]),
    )


def _store_blocks(blocks: Sequence[Blocks]) -> Json:
    return {
        "edges": packing.pack_parts([own.edges for own in blocks]),
        "section": packing.pack_texts(np.concatenate([own.section for own in blocks])),
        "is_signalled": packing.pack_integers(np.concatenate([own.is_signalled for own in blocks])),
        "spacing_m": packing.pack_parts([np.empty(0) if own.spacing_m is None else own.spacing_m for own in blocks]),
    }


def _read_blocks(stored: Json) -> list[Blocks]:
    edges = packing.unpack_parts(stored["edges"])
    counts = np.array([len(own) - 1 for own in edges])
    sections = packing.split(packing.unpack_texts(stored["section"]), counts)
    is_signalled = packing.split(packing.unpack_integers(stored["is_signalled"]).astype(bool), counts)
    spacing_m = [own if len(own) else None for own in packing.unpack_parts(stored["spacing_m"])]
    return [Blocks(*own) for own in zip(edges, sections, is_signalled, spacing_m, strict=True)]


def _store_factor(measured: Sequence[Measured]) -> Json:
    return _store_spans([own.spans for own in measured]) | {
        "status": packing.pack_texts([own.status for own in measured]),
        "source": packing.pack_texts([own.source for own in measured]),
        "is_probability": packing.pack_integers([own.is_probability for own in measured]),
    }


def _read_factor(stored: Json) -> list[Measured]:
    parts = zip(
        _read_spans(stored),
        packing.unpack_texts(stored["status"]),
        packing.unpack_texts(stored["source"]),
        packing.unpack_integers(stored["is_probability"]),
        strict=True,
    )
    return [
        Measured(spans=spans, status=status, source=source, is_probability=bool(is_probability))
        for spans, status, source, is_probability in parts
    ]


def _store_spans(spans: Sequence[Spans]) -> Json:
    return {
        "edges": packing.pack_parts([own.edges for own in spans]),
        "values": packing.pack_parts([own.values for own in spans]),
    }


def _read_spans(stored: Json) -> list[Spans]:
    parts = zip(packing.unpack_parts(stored["edges"]), packing.unpack_parts(stored["values"]), strict=True)
    return [Spans(edges, values) for edges, values in parts]
