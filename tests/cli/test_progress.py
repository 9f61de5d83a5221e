"""The progress bar shows on a terminal, and nowhere else."""

import io

import pytest

from toras_geo.cli import progress as bar
from toras_geo.progress import reporting_to, steps


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_bar_is_drawn_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(bar, "_SHOWN_AFTER_S", 0)
    monkeypatch.setenv("TERM", "xterm")
    with reporting_to(bar.ProgressBar()):
        assert list(steps("abc", "Measuring lines")) == ["a", "b", "c"]
    assert ("Measuring lines" in stream.getvalue()) == is_terminal
