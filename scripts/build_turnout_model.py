"""Estimate the default weather network from the FRA's Form 54 reports of 2010 to 2016.

python scripts/build_turnout_model.py [DATA]     DATA holds usa/fra_accidents_20*.csv.gz
"""

import sys
from pathlib import Path

from toras_geo.analyses.turnouts.definition import BUILT_IN
from toras_geo.analyses.turnouts.run import estimate_from
from toras_geo.analyses.turnouts.write import model_text

if __name__ == "__main__":
    data = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared" / "data"
    model = estimate_from(sorted((data / "usa").glob("fra_accidents_20*.csv.gz")))
    credit = " Source: US Federal Railroad Administration, 2010 to 2016."
    BUILT_IN.write_text(model_text(model.model_copy(update={"note": model.note + credit})), encoding="utf-8")
    print(model.note)
