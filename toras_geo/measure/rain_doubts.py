"""Whether another way to read a file of rain would change the answer for a run."""

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.spans import UNKNOWN_SHARE, Spans
from toras_geo.measure.site import Site

STAMP_MATTERS = (
    "each amount is taken to have fallen before its time. If it fell after, the rain would differ. State"
    ' stamped_at = "end" or "start" on the layer.'
)


def gives_other_answer(rain: Spans, other: Spans, site: Site) -> bool:
    """Tell whether `other` is wet where `rain` is dry, dry where it is wet, or known where it is not."""
    limit = site.rules.rain_mm_per_hour

    def is_other_answer(ours: Floats, theirs: Floats) -> Floats:
        is_changed: Bools = np.isnan(ours) | ((ours > limit) != (theirs > limit))
        return (is_changed & ~np.isnan(theirs)).astype(float)

    changes = rain.combine(other, is_other_answer)
    changed_m = changes.total(changes.edges[[0, -1]])[0]
    return bool(changed_m > UNKNOWN_SHARE * site.blocks.length.min())
