"""When something outside fails: exit 2, the true cause, no traceback, and the earlier results whole."""

import errno
import os
import pathlib
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.studies import COMMAND, add_zones, box, contents, toras

# Runs a command with less and less room, in a mount of its own, and reports each outcome that is not a clean one.
ON_A_SMALL_DISK = """
import pathlib, shutil, subprocess, sys
from tests.studies import contents, toras
earlier, disk, *command = sys.argv[1:]
subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk], check=True)
out, ballast = pathlib.Path(disk, "out"), pathlib.Path(disk, "ballast")
for free_kb in [*range(0, 700, 36), 4000]:
    shutil.copytree(earlier, out)
    ballast.write_bytes(bytes(shutil.disk_usage(disk).free - free_kb * 1024))
    before = contents(out)
    done = toras(*command)
    is_clean = done.status == 2 and "No space left on device" in done.err and contents(out) == before
    print(free_kb, "written" if done.status == 0 else "refused" if is_clean else repr(done))
    shutil.rmtree(out)
    ballast.unlink()
"""


@pytest.fixture
def own_mounts(need):
    """The start of a command that may mount a disk, which nothing else then sees."""
    start = ["unshare", "--mount"] + ([] if sys.platform != "linux" or os.geteuid() == 0 else ["--map-root-user"])
    works = shutil.which("unshare") and subprocess.run([*start, "true"], capture_output=True).returncode == 0
    need(works, "this system lets no test mount a disk of its own")
    return start


@pytest.mark.parametrize("job", ["first run", "second run", "whatif"])
def test_a_full_disk(study, tmp_path, own_mounts, job):
    earlier = study.run().parent
    add_zones(earlier / "risk.gpkg", [box(0, 0, 500, 9)])
    if job == "first run":
        (earlier := tmp_path / "empty").mkdir()
    (tmp_path / "disk").mkdir()
    out = tmp_path / "disk/out"
    command = ["whatif", out] if job == "whatif" else ["run", study.table("signals", "km\n22\n").path, "-o", out]
    done = subprocess.run(
        [*own_mounts, sys.executable, "-c", ON_A_SMALL_DISK, earlier, tmp_path / "disk", *command],
        capture_output=True,
        text=True,
        cwd=pathlib.Path(__file__).parents[3],
    )
    assert (done.returncode, done.stderr) == (0, "")
    outcomes = [row.split(" ", 1)[1] for row in done.stdout.splitlines()]
    assert set(outcomes) == {"refused", "written"}, done.stdout
    assert outcomes[-1] == "written"


def test_a_full_temporary_folder(study, tmp_path, own_mounts):
    study.table("signals", "km\n" + "".join(f"{20 + number / 50}\n" for number in range(1, 200)))
    out = study.run().parent
    (temporary := tmp_path / "temporary").mkdir()
    with_little_room = [*own_mounts, "sh", "-c", 'mount -t tmpfs -o size=16k tmpfs "$TMPDIR" && exec "$@"', "sh"]

    def run():
        command = [*with_little_room, *COMMAND, "run", study.path, "-o", out]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"TMPDIR": str(temporary)})

    assert run().returncode == 0  # writing needs no room there
    packed = shutil.make_archive(str(tmp_path / "tracks"), "zip", study.folder, "tracks.gpkg")
    study.layers["tracks"] = packed
    done = run()
    assert done.returncode == 2
    assert f"the temporary folder {temporary} (No space left on device)" in done.stderr


def test_an_input_that_another_program_has_locked(study):
    with closing(sqlite3.connect(study.folder / "tracks.gpkg", isolation_level=None)) as database:
        database.execute("BEGIN EXCLUSIVE")
        done = subprocess.run([*COMMAND, "check", study.path], capture_output=True, text=True)
    assert done.returncode == 2
    assert "tracks (tracks.gpkg): is locked by another program" in done.stderr


def test_a_full_disk_that_only_gdal_meets(study, monkeypatch):
    import pyogrio

    def full(*_, **__):
        raise pyogrio.errors.FeatureError("Could not add feature: database or disk is full")

    folder = study.run().parent
    before = contents(folder)
    monkeypatch.setattr(pyogrio, "write_arrow", full)
    done = toras("run", study.set(name="Other").path, "-o", folder)
    assert (done.status, contents(folder)) == (2, before)
    assert "disk is full" in done.err


@pytest.mark.skipif(sys.platform == "win32", reason="sets POSIX permissions")
@pytest.mark.parametrize("closed", ["", "blocks.csv", "risk.gpkg"], ids=["folder", "file", "geopackage"])
def test_what_is_read_only(study, need, closed):
    folder = study.run().parent
    before = contents(folder)
    as_a_user = []
    if os.geteuid() == 0:
        as_a_user = [need(shutil.which("setpriv"), "setpriv is not installed"), "--bounding-set=-dac_override"]
    (folder / closed).chmod(0o555)
    command = [*as_a_user, *COMMAND, "run", study.set(name="Other").path, "-o", folder]
    done = subprocess.run(command, capture_output=True, text=True)
    (folder / closed).chmod(0o755)
    assert (done.returncode, contents(folder)) == (2, before)
    assert len(done.stderr.splitlines()) == 1
    assert f"{closed or 'out'}: " in done.stderr
    assert "read-only" in done.stderr


@pytest.mark.parametrize("forbidden", ["open", "replace"])
@pytest.mark.parametrize("name", ["sections.csv", "whatif.html"])
def test_a_file_that_excel_has_locked(study, monkeypatch, forbidden, name):
    """Windows answers both writing to such a file and renaming onto it with this error."""
    path = study.run()
    assert toras("whatif", path).status == 0
    before = contents(path.parent)
    allowed = getattr(pathlib.Path, forbidden)

    def locked(self, *more, **options):
        mode_or_target = more[0] if more else options.get("mode", "r")
        if path.with_name(name) in (self, mode_or_target) and mode_or_target not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return allowed(self, *more, **options)

    with monkeypatch.context() as windows:
        windows.setattr(pathlib.Path, forbidden, locked)
        done = toras("run", study.table("signals", "km\n22\n").path, "-o", path.parent)
    assert (done.status, contents(path.parent)) == (2, before)
    assert f"{name}: cannot be replaced, as another program has it open" in done.err
