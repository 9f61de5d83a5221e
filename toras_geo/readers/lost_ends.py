"""Rows of a register that follow one another, where one has an end that cannot be read."""

import numpy as np
import pandas as pd

from toras_geo.readers.change_points import series_keys

_BEYOND_KM = 5.0  # that a first or last row is taken to reach


def fill_lost_ends(frame: pd.DataFrame, value: str) -> pd.DataFrame:
    """Give a row whose ends cannot be read the gap between its neighbours, as a stretch of unknown value.

    This is for a value that the line has everywhere, whose rows follow one another.
    """
    if "from_km" not in frame or "to_km" not in frame or "length_m" in frame:
        return frame
    from_km = frame["from_km"]
    to_km = frame["to_km"]
    is_lost = from_km.isna() | to_km.isna()
    if not is_lost.any() or is_lost.all():
        return frame
    keys = series_keys(frame)
    before_km = to_km.fillna(from_km).groupby(keys).shift().groupby(keys).ffill()
    after_km = from_km.fillna(to_km).groupby(keys).shift(-1).groupby(keys).bfill()
    way = np.sign((to_km - from_km).median())
    filled_from_km = from_km.fillna(before_km.fillna(to_km.fillna(after_km) - way * _BEYOND_KM))
    filled_to_km = to_km.fillna(after_km.fillna(filled_from_km + way * _BEYOND_KM))
    has_content = frame[value].notna() | from_km.notna() | to_km.notna()  # else it may be a remark
    has_content |= (frame["fault"] != "") & before_km.notna() & after_km.notna()
    is_filled = is_lost & has_content & ((filled_to_km - filled_from_km) * way > 0) & frame["geometry"].isna()

    frame = frame.assign(from_km=from_km.mask(is_filled, filled_from_km), to_km=to_km.mask(is_filled, filled_to_km))
    reasons = frame["fault"].replace("", "an end of it is empty") + ", so the gap that it leaves counts as unknown"
    return frame.assign(**{value: frame[value].mask(is_filled), "fault": frame["fault"].mask(is_filled, reasons)})
