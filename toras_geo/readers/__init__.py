"""Readers turn users' files into clean frames and grids. Every quirk of a format is handled here."""
