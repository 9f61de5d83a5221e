"""What the makers of well-known rain products document, but leave out of their files."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from rasterio.io import DatasetReader

from toras_geo.account import Account
from toras_geo.readers.grids.bands import DAY_S, HOUR_S, GridBand, Stamp
from toras_geo.study import GridSource

ERA5_DEGREES = 0.25
ERA5_LAND_DEGREES = 0.1
MRMS_DISCIPLINE = "209"
MRMS_NO_DATA = (-1.0, -3.0)  # missing, and no radar coverage

_RADOLAN_CRS = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +R=6370040"
_RADOLAN_NAME = r"(RW|SF)[-_]\d{8}[-_]\d{4}\.asc"
_RADOLAN_PERIOD_S = {"RW": HOUR_S, "SF": DAY_S}
_CHIRPS_DAY_NAME = r"chirps?-v\d.*\d{4}\.\d\d\.\d\d\.tiff?"
_IMERG_UNITS = r"Unit=(?P<scale>\d+(?:\.\d+)?)\((?P<units>mm(?:/hr)?)\)"
_IMERG_SUM = r"\.(accum|\d+(min|hr|day))\."
_IMERG_NOT_RAIN = r"3IMERG.*\.(liquidPercent|num\w+)\."
_IMERG_PART_OF_RAIN = r"3IMERG.*\.(liquid|ice)\."
_IMERG_NO_DATA = 29999


@dataclass(frozen=True, kw_only=True)
class Product:
    """A product whose files are plain rasters. What a file or the study states comes first."""

    name: str
    units: str
    no_data: float
    scale: float = 1.0
    crs: str | None = None
    period_s: float | None = None
    stamped_at: Stamp | None = None

    def complete(self, band: GridBand, source: GridSource, account: Account) -> GridBand:
        """Return one of its bands with what the file leaves out."""
        facts = [f"{self.no_data:g} for no data"]
        if not band.units and not source.units:
            facts.append(f"units of {self.units}")
        scale = band.scale
        if scale == 1 and self.scale != 1 and not source.scale:
            scale = self.scale
            facts.append(f"a scale of {scale:g}")
        if self.crs and not source.crs:
            facts.append("its own projection")
        account.assume(f"{self.name} as documented, with {', '.join(facts)}")
        return replace(
            band,
            units=band.units or self.units,
            scale=scale,
            valid=replace(band.valid, missing=(*band.valid.missing, self.no_data)),
            timing=replace(band.timing, period_s=self.period_s, stamped_at=self.stamped_at),
            running_total="no",
        )


def recognise(name: str, dataset: DatasetReader) -> Product | None:
    """Return the product that a file's name and content show it to be, if any."""
    if re.fullmatch(_CHIRPS_DAY_NAME, name, re.I):
        return Product(name="CHIRPS", units="mm", no_data=-9999, period_s=DAY_S, stamped_at="start")
    if re.fullmatch(_RADOLAN_NAME, name) and _is_on_radolan_grid(dataset):
        return Product(
            name="RADOLAN",
            units="mm",
            no_data=-1,
            scale=0.1,
            crs=None if dataset.crs else _RADOLAN_CRS,
            period_s=_RADOLAN_PERIOD_S[name[:2]],
            stamped_at="end",
        )
    if "IMERG" in name and dataset.dtypes[0] in ("int16", "uint16"):
        return _imerg_for_gis(name, dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", ""))
    return None


def with_local_names(tags: dict[str, str]) -> dict[str, str]:
    """Return a band's tags, with the name and units of ECMWF's total precipitation (0/1/193), which GDAL lacks."""
    is_from_ecmwf = re.match(r"CENTER=98\b", tags.get("GRIB_IDS", "")) and tags.get("GRIB_DISCIPLINE", "")[:2] == "0("
    if is_from_ecmwf and tags.get("GRIB_PDS_TEMPLATE_NUMBERS", "").startswith("1 193 "):
        return tags | {"GRIB_ELEMENT": "TP", "GRIB_COMMENT": "Total precipitation [m]", "GRIB_UNIT": "[m]"}
    return tags


def _is_on_radolan_grid(dataset: DatasetReader) -> bool:
    """Tell whether the cells are of 1 km, and where Germany is in RADOLAN's projection."""
    left, bottom, right, top = dataset.bounds
    return bool(dataset.res == (1000, 1000) and -7e5 < left < right < 8e5 and -5e6 < bottom < top < -3.4e6)


def _imerg_for_gis(name: str, description: str) -> Product | None:
    """Return IMERG's form for GIS: whole numbers, whose units are in the TIFF's description or else in its name."""
    if stated := re.search(_IMERG_UNITS, description):
        return Product(name="IMERG", units=stated["units"], scale=float(stated["scale"]), no_data=_IMERG_NO_DATA)
    if "3B-MO" in name or re.search(_IMERG_NOT_RAIN, name):
        return None
    units = "mm" if re.search(_IMERG_SUM, name) else "mm/h"
    return Product(name="IMERG", units=units, scale=0.1, no_data=_IMERG_NO_DATA)


def without_companions(files: list[Path]) -> list[Path]:
    """Leave out the files that come with IMERG's total: its parts, its counts, and the same again as a rate."""
    names = {file.name for file in files}
    kept = []
    for file in files:
        is_companion = re.search(_IMERG_NOT_RAIN, file.name) or re.search(_IMERG_PART_OF_RAIN, file.name)
        is_repeat = ".total.rate." in file.name and file.name.replace(".rate.", ".accum.") in names
        if not is_companion and not is_repeat:
            kept.append(file)
    return kept or files
