"""The one way to write a file. No other module opens a user's file to write it, rename it or delete it."""

from toras_geo.writers.staging.outputs import Outputs, rename_result, write_file

__all__ = ["Outputs", "rename_result", "write_file"]
