"""Whether another way to read a file of rain would change the answer for a run."""

import numpy as np

from toras_geo.arrays import Bools, Floats
from toras_geo.exposure.spans import UNKNOWN_SHARE, Spans
from toras_geo.measure.site import Site

STAMP_MATTERS = (
    "each value is taken to cover the period before its time. If it is the one after, the rain would differ. State"
    ' stamped_at = "end" or "start" on the layer.'
)
_SAME_CHANCE = 0.01


def gives_other_answer(rain: Spans, other: Spans, site: Site, *, is_probability: bool = False) -> bool:
    """Tell whether `other` gives another chance of rain than `rain` does, or is known where that is not."""
    limit = site.rules.rain_mm_per_hour

    def is_other_answer(ours: Floats, theirs: Floats) -> Floats:
        differs: Bools = abs(ours - theirs) > _SAME_CHANCE if is_probability else (ours > limit) != (theirs > limit)
        return ((differs | np.isnan(ours)) & ~np.isnan(theirs)).astype(float)

    changes = rain.combine(other, is_other_answer)
    changed_m = changes.total(changes.edges[[0, -1]])[0]
    return bool(changed_m > UNKNOWN_SHARE * site.blocks.length.min())
