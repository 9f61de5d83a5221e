"""No command destroys a file. The commands are found from the CLI, and their outputs by running them."""

import itertools
import shutil

import pytest

from tests.commands import all_commands, examples_of, inputs_of, make_inputs, path_parameters
from tests.studies import toras

EVERY_EXAMPLE = [
    pytest.param(name, arguments, id=f"{name} {number}")
    for name in all_commands()
    for number, arguments in enumerate(examples_of(name), 1)
]


@pytest.fixture(scope="module")
def _inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    make_inputs(folder)
    return folder


@pytest.fixture
def folder(_inputs, tmp_path, monkeypatch):
    monkeypatch.setattr("toras_geo.analyses.turnouts.answers.ALPHAS", (1.0,))
    monkeypatch.chdir(shutil.copytree(_inputs, tmp_path / "work"))
    return tmp_path / "work"


def snapshot(folder):
    return {path: (path.is_symlink(), path.read_bytes()) for path in folder.rglob("*") if path.is_file()}


def outputs_of(command, folder):
    """Run it, and return the files that it made, which are then deleted again."""
    before = snapshot(folder)
    done = toras(*command)
    assert done.status == 0, done.err
    made = sorted(set(snapshot(folder)) - set(before))
    for path in made:
        path.unlink()
    return [path for path in made if not path.name.startswith(".toras")]


def assert_not_written_over(command, folder, aims):
    """With each output a link to an input, it is refused by name with nothing written, or it is left alone."""
    for number, (output, target) in enumerate(aims.items()):
        (output.hardlink_to if number % 2 else output.symlink_to)(target)
    while aims:
        before = snapshot(folder)
        done = toras(*command)
        after = snapshot(folder)
        if done.status == 0:
            assert all(after.get(path) == before[path] and path.samefile(aims[path]) for path in aims), done.out
            for path in {*aims, *(set(after) - set(before))}:
                path.unlink()
            return
        refused = [output for output in aims if f"{output.name}" in done.err]
        assert (done.status, after) == (2, before), done.err
        assert refused, done.err
        assert "is an input" in done.err or "may hold your edits" in done.err
        for output in refused:
            output.unlink()
            del aims[output]


@pytest.mark.parametrize(("name", "arguments"), EVERY_EXAMPLE)
def test_no_input_is_written_over_and_no_file_of_the_users_is_lost(folder, name, arguments):
    command = [*name.split(), *arguments]
    inputs = inputs_of(arguments, folder)
    outputs = outputs_of(command, folder)
    assert outputs or name == "check"
    assert inputs or name == "qgis-script"

    # Every input is aimed at and every output is aimed, several at a time.
    if inputs and outputs:
        targets = itertools.cycle(inputs)
        for _ in range(0, len(inputs), len(outputs)):
            assert_not_written_over(command, folder, dict(zip(outputs, targets, strict=False)))

    mine = {path: f"My own {path.name}".encode() for path in outputs if path.suffix != ".gpkg"}
    for path, content in mine.items():
        path.write_bytes(content)
    done = toras(*command)
    now = {content: path for path, (_, content) in snapshot(folder).items()}
    for path, content in mine.items():
        assert now[content] == path or (done.status == 0 and now[content].name in done.out)


@pytest.mark.parametrize("name", all_commands())
def test_the_examples_try_every_path_that_a_command_takes(name):
    command = all_commands()[name]
    given = set()
    for arguments in examples_of(name):
        given |= {key for key, value in command.make_context(name, list(arguments)).params.items() if value}
    assert {parameter.name for parameter in path_parameters(command)} <= given
