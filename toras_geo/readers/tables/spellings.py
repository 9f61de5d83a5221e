"""The names and units under which registers give our columns."""

from toras_geo.layer_kinds import LAYER_KINDS

CHAINAGES = ("km", "from_km", "to_km")
_KM_WORDS = "km pk kp kilometre kilometer kilometres kilometers kilometrage chainage km_l km_post 里程 公里"
_PLACE_WORDS = "km pk kp chainage mileage mile miles milepost mp"
_FROM_WORDS = "from start begin debut von anfang inicio"
_TO_WORDS = "to end finish fin bis ende"


def _pair_with_places(end_words: str) -> str:
    """Join each word for an end to each word for a place, both ways round: "from_km km_from start_km ..."."""
    pairs = (f"{end}_{place} {place}_{end}" for place in _PLACE_WORDS.split() for end in end_words.split())
    return " ".join(pairs)


# Ours first, then other spellings in order of preference. A unit may follow any of them: see `UNITS`.
SPELLINGS = {
    "name": (
        "name station_name station stop_name libelle libelle_if nom localite bezeichnung label title"
        " cislo_prejezdu_zeleznicni 名稱 站名 名称"
    ),
    "line": (
        "line line_no line_nr line_number line_code line_id line_ref code_ligne ligne num_ligne strecke_nr"
        " streckennummer strnr strecke vzg elr trat linie linien_nr linea linha linia nr_linii lijn line_name"
        " 線別 路線 线路 线名"
    ),
    "track": "track track_no track_nr track_number track_name track_ref track_id trid nom_voie voie gleis gleis_nr gl",
    "km": f"{_KM_WORDS} mileage milepost mp",
    "from_km": f"from_km {_pair_with_places(_FROM_WORDS)} pkd from start begin von 起點里程 起點",
    "to_km": f"to_km {_pair_with_places(_TO_WORDS)} pkf to end finish bis 終點里程 終點 迄點",
    "length_m": (
        "length_m length longueur lange laenge 長度 curve_length tunnel_length platform_length bridge_length"
        " site_length zone_length works_length"
    ),
    "lon": "lon longitude lng long x_wgs84 geogr_laenge zemepisna_delka stop_lon 經度 经度",
    "lat": "lat latitude y_wgs84 geogr_breite zemepisna_sirka stop_lat 緯度 纬度",
    "x": "x easting",
    "y": "y northing",
    "wkt": "wkt geometry geom wkt_geom the_geom shape geo_shape",
    "radius_m": "radius_m radius curve_radius rayon 半徑",
    "gradient_permille": "gradient_permille gradient grade slope pente declivite neigung 坡度",
    "headway_min": "headway_min headway",
    "speed_kmh": "speed_kmh speed speed_limit maxspeed v_max vitesse",
    "permitted_kmh": "permitted_kmh permitted permitted_speed allowed_speed max_speed speed_limit limit",
    "direction": "direction sens",
    "rise_or_fall": "rise_or_fall rise_fall rising_falling rising_or_falling r_f sign vorzeichen 坡向",
    "travel_bearing": "travel_bearing",
    "start_date": "start_date date_from from_date date_start valid_from start_dt begin_date date_debut",
    "end_date": "end_date date_to to_date date_end valid_to end_dt finish_date date_fin",
    "scenario": "scenario",
}
_METRES = ("m", "metres", "meters", "公尺", "米")
_KILOMETRES = ("km", "kilometres", "kilometers", "公里")
_CHAINAGE_UNITS = {**dict.fromkeys(_KILOMETRES, 1.0), **dict.fromkeys(_METRES, 0.001)}
_LENGTH_UNITS = {
    **dict.fromkeys(_METRES, 1.0),
    **dict.fromkeys(_KILOMETRES, 1000.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **dict.fromkeys(("yd", "yds", "yard", "yards"), 0.9144),
    **dict.fromkeys(("ch", "chain", "chains"), 20.1168),
    **dict.fromkeys(("mi", "mile", "miles"), 1609.344),
}
_SPEED_UNITS = {"kmh": 1.0, "kph": 1.0, "mph": 1.609344, "ms": 3.6, "mps": 3.6}
_DEGREES = {"deg": 1.0, "degrees": 1.0, "wgs84": 1.0}
_VALUE_COLUMNS = [kind.value for kind in LAYER_KINDS.values() if kind.value]
# A layer's value column may be given in any unit of the kind that its name ends in.
_UNITS_BY_ENDING = {
    "m": _LENGTH_UNITS,
    "kmh": _SPEED_UNITS,
    "min": {"min": 1.0, "minutes": 1.0, "s": 1 / 60, "sec": 1 / 60, "seconds": 1 / 60},
    "permille": {
        **dict.fromkeys(("permille", "permil", "promille", "mm_m", "m_km"), 1.0),
        **dict.fromkeys(("percent", "pct"), 10.0),
        **dict.fromkeys(("deg", "degrees"), 17.46),  # right to 0.1% for any railway's gradient
    },
}
# For each of our columns, the units that a heading may state, and the factor that takes each to our unit.
UNITS = {
    **dict.fromkeys(CHAINAGES, _CHAINAGE_UNITS),
    **dict.fromkeys(("lon", "lat"), _DEGREES),
    **dict.fromkeys(("x", "y"), dict.fromkeys(_METRES, 1.0)),
    "length_m": _LENGTH_UNITS,
    "permitted_kmh": _SPEED_UNITS,
    **{column: _UNITS_BY_ENDING.get(column.rpartition("_")[2], {}) for column in _VALUE_COLUMNS},
}
ONE_IN = ("1_in", "1_in_n", "1_in_x", "one_in", "one_in_n", "1_n", "1_x")  # as a gradient's unit: 1 in 100, or 1:100
# Words in a heading's brackets that change nothing about a number.
IDLE_WORDS = frozenset(
    ["in", "en", "unit", "units", "decimal", "dd", "approx", "incl", "inclusive", "optional", "required"]
)
