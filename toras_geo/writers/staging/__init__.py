"""The one way to write a file. No other module opens a user's file to write it, rename it or delete it."""

from toras_geo.writers.staging.outputs import Outputs, rename_result, write_file
from toras_geo.writers.staging.ownership import WrittenList

__all__ = ["Outputs", "WrittenList", "rename_result", "write_file"]
