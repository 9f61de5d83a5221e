"""The files of the two commands: the records, and a learned model with its report.

Each writer returns a line for each file of the user's that was set aside.
"""

from pathlib import Path

import pandas as pd

from toras_geo.model.definition import Model
from toras_geo.writers.spreadsheet import write_tables
from toras_geo.writers.staging import Outputs
from toras_geo.writers.templating import render

_MODEL_TEMPLATE = Path(__file__).parent / "templates" / "model.toml"


def write_records(path: Path, records: pd.DataFrame) -> list[str]:
    """Write the records as a CSV file."""
    return write_tables(path.parent, {path.name: records})


def write_model(path: Path, model: Model, page: str) -> list[str]:
    """Write the model's file, and the page of its report."""
    outputs = Outputs(path.parent)
    outputs.add(path.name, render(_MODEL_TEMPLATE, model=model))
    outputs.add(report_path(path).name, page)
    return outputs.write()


def report_path(model_file: Path) -> Path:
    """Return where a model's report goes: beside it, as an .html file of the same name."""
    return model_file.with_suffix(".html")
