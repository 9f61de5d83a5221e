"""Where a railway line is dangerous, why, and what a change would do. `__all__` is the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from toras_geo.errors import InputError

if TYPE_CHECKING:
    from toras_geo.study import load_study
    from toras_geo.workflows.assess import assess
    from toras_geo.workflows.score import score
    from toras_geo.workflows.whatif import what_if

__all__ = ["InputError", "assess", "load_study", "score", "what_if"]

# Loaded on first use, so that `toras --help` imports none of the heavy libraries.
_MODULE_OF = {
    "load_study": "study",
    "assess": "workflows.assess",
    "score": "workflows.score",
    "what_if": "workflows.whatif",
}


def __getattr__(name: str) -> Any:
    """Import a public function on its first use."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'toras_geo' has no attribute '{name}'")
    module = import_module(f"toras_geo.{_MODULE_OF[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    """List the public API, whether or not it is loaded yet."""
    return __all__
