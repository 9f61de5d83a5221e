"""The files of a loss analysis."""

from pathlib import Path

from toras_geo.analyses.loss.losses import Losses
from toras_geo.analyses.loss.page import loss_page
from toras_geo.writers.spreadsheet import csv_text
from toras_geo.writers.staging import Outputs


def write_loss(folder: Path, losses: Losses) -> list[str]:
    """Write the tables and the page. Returns a line for each file of the user's that was set aside."""
    outputs = Outputs(folder)
    outputs.add("summary.csv", csv_text(losses.summary()))
    outputs.add("loss.html", loss_page(losses))
    optional_tables = {
        "tornado.csv": losses.tornado,
        "cream.csv": losses.cream_table(),
        "tables.csv": losses.probability_table(),
        "loss_sections.csv": losses.sections,
    }
    for name, table in optional_tables.items():
        # An empty table is written only over an earlier run's, which would otherwise pass for this one's.
        if table is not None and (len(table) or (folder / name).exists()):
            outputs.add(name, csv_text(table))
    return outputs.write()
