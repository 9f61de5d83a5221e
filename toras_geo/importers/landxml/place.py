"""Where a design lies on the Earth: by the CRS of its file or of --crs, or by the place of its start."""

import re
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

import numpy as np
from pyproj import CRS, Geod
from pyproj.exceptions import CRSError

from toras_geo.account import Account
from toras_geo.arrays import Floats
from toras_geo.errors import InputError
from toras_geo.importers.landxml.values import Values, is_same_unit
from toras_geo.route.crs import TRUE_SCALE, WGS84, scale_error, transform

_REMEDY = (
    "Give the design's grid with --crs, as in --crs EPSG:32633 for UTM zone 33 north; its drawings will name it. If"
    " the grid is a local one, or not known, give the longitude and latitude of the alignment's start, as in"
    " --crs 7.44,46.95. Curves and gradients are the same either way."
)
_LON_LAT = re.compile(r"\s*([-+]?\d+(?:\.\d*)?)\s*,\s*([-+]?\d+(?:\.\d*)?)\s*")
_EPSG_CODE = re.compile(r"EPSG\W{0,3}(\d{4,6})", re.I)
_NAMES = ("horizontalCoordinateSystemName", "name", "desc", "horizontalDatum")
_MARGIN_DEG = 1.0  # a grid is often used a little beyond its stated area
_WORST_SCALE = 0.02
_SAME_PLACE_M = 500.0  # two descriptions of one grid may differ by a shift of datum
_SAMPLE_SIZE = 200


@dataclass(frozen=True, kw_only=True)
class Place:
    """Turns a design's eastings and northings, in metres, into longitudes and latitudes."""

    crs: CRS
    unit_m: float  # of the CRS
    is_swapped: bool = False
    note: str = ""  # for the map, where the place is only approximate
    results_crs: str = ""  # the design's own grid, if results can be measured in it

    def lonlat(self, xy: Floats) -> Floats:
        """Return the longitude and latitude of each easting and northing."""
        is_southing_first = self.crs.axis_info[0].direction == "south" and self.crs.axis_info[1].direction == "west"
        in_order = xy[:, ::-1] if self.is_swapped != is_southing_first else xy
        return transform(in_order / self.unit_m, self.crs, WGS84)


def find_place(root: Element, given: str | None, xy: Floats, values: Values, account: Account) -> Place:
    """Return the place of a design whose vertices are `xy`. Raises if neither the file nor `given` says where it is."""
    if given is not None and (start := _LON_LAT.fullmatch(given)):
        return _place_by_start(float(start[1]), float(start[2]), xy[0], account)

    sample = xy[np.linspace(0, len(xy) - 1, _SAMPLE_SIZE).astype(int)]
    easting, northing = xy[0] / values.unit_m
    first_point = f"Its first point is at northing {northing:,.0f}, easting {easting:,.0f}."
    system = root.find("CoordinateSystem")
    stated = [] if system is None else _read_systems(system)
    if given is None and not stated:
        names = [] if system is None else [text for key in ("epsgCode", *_NAMES) if (text := system.get(key))]
        what = f"its CRS '{names[0][:80]}' is not known" if names else "states no CRS"
        raise InputError(f"{what}, and the map and daylight depend on the place. {first_point} {_REMEDY}")
    crs = stated[0] if given is None else _parse_given(given)
    if not crs.is_projected:
        raise InputError(f"{crs.name} is not a grid of northings and eastings. {first_point} {_REMEDY}")

    place = _on_grid(crs, values)
    swapped = replace(place, is_swapped=True)
    if not _is_in_area(place, sample) and _is_in_area(swapped, sample):
        account.warn(f"Its points fit {crs.name} only with the easting first, and were read so. If not, give --crs.")
        place = swapped
    lonlat = place.lonlat(sample)
    error = scale_error(place.crs, lonlat) if np.isfinite(lonlat).all() else np.inf
    if error == np.inf or _scale_misfit(place, sample[0]) > _WORST_SCALE:
        raise InputError(f"in {crs.name}, its lengths would not be true on the ground. {first_point} {_REMEDY}")

    account.assume(f"{crs.name}, from {'the file' if given is None else '--crs'}, which starts it at {_say(lonlat[0])}")
    if not is_same_unit(place.unit_m, values.unit_m):
        account.assume(f"coordinates in {values.unit}, converted to the grid's {crs.axis_info[0].unit_name}")
    if not _is_in_area(place, sample):
        account.warn(f"It starts at {_say(lonlat[0])}, outside the area of {crs.name}. If that is wrong, give --crs.")
    if given is None and system is not None:
        _warn_of_other_readings(system, stated[1:], place, sample, values, account)
    authority = place.crs.to_authority(min_confidence=100)
    return replace(place, results_crs=":".join(authority)) if authority and error <= TRUE_SCALE else place


def _place_by_start(lon: float, lat: float, start_xy: Floats, account: Account) -> Place:
    """Return a grid that is true to scale, with north up and the design's first point at that place."""
    if abs(lon) > 180 or abs(lat) > 85:
        raise InputError(f"--crs {lon:g},{lat:g} is no place for a railway. Give the longitude first, then latitude.")
    easting, northing = start_xy
    crs = CRS(f"+proj=tmerc +lon_0={lon} +lat_0={lat} +x_0={easting:.4f} +y_0={northing:.4f} +datum=WGS84 +units=m")
    note = f"The design's grid is not known. Its start was put at {_say(np.array([lon, lat]))}, with north up."
    account.assume("a local grid, from --crs")
    account.warn(f"{note} Add other layers by kilometre only, or give the true grid with --crs.")
    return Place(crs=crs, unit_m=1.0, note=note)


def _parse_given(given: str) -> CRS:
    """Return the CRS that --crs names."""
    try:
        return CRS(given).to_2d()
    except CRSError:
        raise InputError(f"--crs '{given[:80]}' is not a known CRS. {_REMEDY}") from None


def _read_systems(system: Element) -> list[CRS]:
    """Return each CRS that a CoordinateSystem states: by its code, by its WKT, or else by its name."""
    code = re.search(r"\d{4,6}", system.get("epsgCode", ""))
    wkt = system.get("ogcWktCode", "").strip()
    found = [_try_crs(f"EPSG:{code[0]}") if code else None, _try_crs(wkt) if re.match(r"\w+\[", wkt) else None]
    if not any(found):
        found = [_crs_named(system.get(key, "")) for key in _NAMES]
        found = [crs for crs in found if crs is not None and crs.is_projected]
    return sorted((crs for crs in found if crs is not None), key=lambda crs: not crs.is_projected)


def _crs_named(name: str) -> CRS | None:
    """Return the CRS whose code is in a name, or whose name it is exactly. PROJ alone would take one much like it."""
    if code := _EPSG_CODE.search(name):
        return _try_crs(f"EPSG:{code[1]}")
    if not re.fullmatch(r"\w[\w /().-]{3,100}", name):
        return None
    crs = _try_crs(name)
    return crs if crs is not None and _letters(crs.name) == _letters(name) else None


def _letters(name: str) -> str:
    """Return a name's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", name.lower())


def _try_crs(text: str) -> CRS | None:
    """Return the horizontal part of a CRS, or None if the text is none."""
    try:
        return CRS(text).to_2d()
    except CRSError:
        return None


def _on_grid(crs: CRS, values: Values) -> Place:
    """Return the place on a grid. A file in feet has the grid's own feet, whichever kind it calls them."""
    unit_m = float(crs.axis_info[0].unit_conversion_factor)
    return Place(crs=crs, unit_m=values.unit_m if is_same_unit(unit_m, values.unit_m) else unit_m)


def _is_in_area(place: Place, xy: Floats) -> bool:
    """Tell whether the first point lies where the grid is meant to be used, or that is not stated."""
    area = place.crs.area_of_use
    if area is None:
        return True
    lon, lat = place.lonlat(xy[:1])[0].tolist()
    width_deg = (area.east - area.west) % 360 or 360
    is_in_latitude = area.south - _MARGIN_DEG <= lat <= area.north + _MARGIN_DEG
    return bool(is_in_latitude and (lon - area.west + _MARGIN_DEG) % 360 <= width_deg + 2 * _MARGIN_DEG)


def _scale_misfit(place: Place, xy: Floats) -> float:
    """Return by what share 100 m of the design, to the east or the north of a point, differ on the ground."""
    start, east, north = place.lonlat(xy + np.array([[0, 0], [100, 0], [0, 100]]))
    return max(abs(_apart_m(start, end) / 100 - 1) for end in (east, north))


def _apart_m(one: Floats, other: Floats) -> float:
    """Return the distance between two longitudes and latitudes; infinite if either is not on the Earth."""
    distance_m = Geod(ellps="WGS84").inv(one[0], one[1], other[0], other[1])[2]
    return float(np.nan_to_num(distance_m, nan=np.inf, posinf=np.inf))


def _warn_of_other_readings(
    system: Element, others: list[CRS], place: Place, xy: Floats, values: Values, account: Account
) -> None:
    """Warn if the file also describes its grid in a way that puts it elsewhere."""
    for other in others:
        if other.is_projected:
            elsewhere = replace(_on_grid(other, values), is_swapped=place.is_swapped)
            if _apart_m(place.lonlat(xy[:1])[0], elsewhere.lonlat(xy[:1])[0]) > _SAME_PLACE_M:
                account.warn(f"It also names the grid {other.name}, which puts it elsewhere. Settle that with --crs.")
    if re.search(r"[1-9]", system.get("rotationAngle", "")):
        account.warn("Its CoordinateSystem has a rotationAngle, which was not applied. Check the map, or give --crs.")


def _say(lonlat: Floats) -> str:
    """Return a place in words."""
    return f"longitude {lonlat[0]:.4f}, latitude {lonlat[1]:.4f}"
