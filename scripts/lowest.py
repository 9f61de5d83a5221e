"""What `make test-lowest` needs to run the tests at the lowest versions that pyproject.toml allows.

python scripts/lowest.py pins     print those versions, as constraints for pip
python scripts/lowest.py check    fail unless this environment has exactly those versions
pytest -p scripts.lowest          leave out the tests that drive a browser, QGIS or mypy, or build a wheel
"""

import argparse
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
USERS_EXTRAS = ("dask", "postgis")
TOOL_FIXTURES = {"_browser", "mypy", "system_python"}
WHEEL_TEST = "test_it_works_installed_outside_the_checkout"


def read_lower_bounds() -> dict[str, Version]:
    """Return the lower bound of each package that a user installs with the project or its extras."""
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    lines = list(project["dependencies"])
    for extra in USERS_EXTRAS:
        lines += project["optional-dependencies"][extra]
    bounds = {}
    for line in lines:
        requirement = Requirement(line)
        versions = [clause.version for clause in requirement.specifier if clause.operator == ">="]
        if len(versions) != 1:
            sys.exit(f"{PYPROJECT.name}: give {line!r} one lower bound, as in '{requirement.name}>=1.2'.")
        bounds[requirement.name] = Version(versions[0])
    return bounds


def print_pins() -> None:
    """Print each package at exactly its lower bound, so that pip refuses a bound that cannot be installed."""
    for name, bound in read_lower_bounds().items():
        print(f"{name}=={bound}")


def check_installed() -> None:
    """Exit with a list of the packages that are not at their lower bounds, if there are any."""
    faults = []
    for name, bound in read_lower_bounds().items():
        try:
            installed = Version(metadata.version(name))
        except metadata.PackageNotFoundError:
            faults.append(f"{name} is not installed.")
            continue
        if installed != bound:
            faults.append(f"{name} is at {installed}, but its lower bound is {bound}.")
    if faults:
        sys.exit("\n".join(faults))


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Function]) -> None:
    """Leave out the tests that drive a browser, QGIS or mypy, or build a wheel. Any other test runs."""
    kept = []
    left_out = []
    for test in items:
        if TOOL_FIXTURES.intersection(test.fixturenames) or test.originalname == WHEEL_TEST:
            left_out.append(test)
        else:
            kept.append(test)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


if __name__ == "__main__":
    steps = {"pins": print_pins, "check": check_installed}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("step", choices=steps)
    steps[parser.parse_args().step]()
