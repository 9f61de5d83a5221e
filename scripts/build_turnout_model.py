"""Estimate the default weather network from the FRA's Form 54 reports of 2010 to 2016.

python scripts/build_turnout_model.py [DATA]     DATA holds usa/fra_accidents_20*.csv.gz
"""

import sys
from pathlib import Path

from toras_geo.analyses.turnouts.definition import BUILT_IN
from toras_geo.analyses.turnouts.run import estimate_from
from toras_geo.analyses.turnouts.write import model_text

DEFAULT_DATA = Path(__file__).parents[2] / "shared" / "data"
CREDIT = "Source: US Federal Railroad Administration, 2010 to 2016."


def main(data: Path) -> None:
    """Estimate the network from the reports in `data`, and write it over the built-in one."""
    reports = sorted((data / "usa").glob("fra_accidents_20*.csv.gz"))
    model = estimate_from(reports)
    credited = model.model_copy(update={"note": f"{model.note} {CREDIT}"})
    BUILT_IN.write_text(model_text(credited), encoding="utf-8")
    print(model.note)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_DATA)
