"""`Reading`: what is kept from one table to the next while a source of gauges is read."""

import datetime as dt
from dataclasses import dataclass, field

from pyproj import CRS

from toras_geo.account import Account
from toras_geo.readers.gauges import places
from toras_geo.study import RainSource


@dataclass(kw_only=True)
class Reading:
    """The reading of one source: what all its tables share, and what they have left open."""

    source: RainSource
    crs: CRS  # of the routes
    local_zone: str
    account: Account
    positions: places.Positions
    has_times: bool = True
    assumed_zone: dt.tzinfo | None = None
    is_stamp_assumed: bool = False
    may_be_inches: bool = False
    empty: list[str] = field(default_factory=list)  # the gauges whose own tables have no rows
