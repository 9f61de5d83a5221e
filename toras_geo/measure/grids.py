"""`OpenGrids`: a study's grids, each opened once however many routes and trains ask for its cells."""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Self

from toras_geo.layer_kinds import Quantity
from toras_geo.study import GridSource

if TYPE_CHECKING:
    from toras_geo.readers.grids.raster import Raster


class OpenGrids:
    """Opens a grid when it is first wanted, and closes them all at the end of a `with` block."""

    def __init__(self) -> None:
        self._files = ExitStack()
        self._grids: dict[str, Raster] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def get(self, layer: str, source: GridSource, quantity: Quantity) -> "Raster":
        """Return the grid of that layer."""
        from toras_geo.readers.grids.raster import open_grid  # rasterio is slow to load, and many studies have no grid

        if layer not in self._grids:
            self._grids[layer] = self._files.enter_context(open_grid(source, quantity))
        return self._grids[layer]

    def close(self) -> None:
        """Close the grids, and delete what was unpacked for them."""
        self._grids.clear()
        self._files.close()
