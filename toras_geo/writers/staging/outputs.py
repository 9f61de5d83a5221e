"""`Outputs`: all that a command writes into one folder, checked together and then written together."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from toras_geo.errors import Errors, InputError
from toras_geo.writers.staging import refusals
from toras_geo.writers.staging.ownership import WrittenList, holds, set_aside
from toras_geo.writers.staging.scratch import cannot_write, scratch_in

if TYPE_CHECKING:
    from toras_geo.writers.gis.geopackage import Update

_SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")


class Outputs:
    """Gathers a command's files, by their names in the folder. Nothing is touched until `write` is called.

    It refuses to write over a file that the job has read (see `files_read`), and sets aside any file of the user's
    that is in the way. A failure leaves the earlier results whole, and so does a kill.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._files: dict[str, bytes] = {}
        self._known_as_ours: set[str] = set()
        self._for_editing: dict[str, bytes] = {}
        self._outdated: list[str] = []
        self._geopackage: tuple[Path, Update] | None = None
        self._said: list[str] = []

    def add(self, name: str, content: str | bytes, *, is_known_as_ours: bool = False) -> None:
        """Add a file. `is_known_as_ours` vouches for the one in its place, where that bears a seal of its own."""
        self._files[name] = _as_bytes(content)
        if is_known_as_ours:
            self._known_as_ours.add(name)

    def add_for_editing(self, name: str, content: str | bytes) -> None:
        """Add a file that is meant to be edited, and so is written only if there is none of that name.

        Where that one differs and has not been read, the user is told that it played no part.
        """
        path = self.folder / name
        if not os.path.lexists(path):
            self._for_editing[name] = _as_bytes(content)
        elif not refusals.is_input(path) and not holds(path, _as_bytes(content)):
            self._said.append(
                f"Left {name} as it was. These results did not use it. If it holds your edits, name it in the command;"
                " if it is only an earlier run's, delete it and run again."
            )

    def add_geopackage(self, name: str, update: "Update") -> None:
        """Add layers to the folder's GeoPackage of that name, which is changed in place or else made."""
        self._geopackage = (self.folder / name, update)

    def remove(self, name: str) -> None:
        """Take away an earlier result that the new ones outdate, if it is there."""
        self._outdated.append(name)

    def check(self) -> None:
        """Raise if any of the files cannot be written, as far as that can be told beforehand."""
        if self.folder.is_file() and refusals.is_input(self.folder):
            raise refusals.input_error(self.folder)
        errors = Errors()
        for name in (*self._files, *self._outdated):
            with errors.caught():
                if refusals.is_input(self.folder / name):
                    raise refusals.input_error(self.folder / name)
                refusals.refuse_obstacle(self.folder / name)
        if self._geopackage is not None:
            with errors.caught():
                _check_geopackage(*self._geopackage)
        errors.raise_any()

    def write(self) -> list[str]:
        """Write everything. Returns a line for each thing of the user's that was kept, which must be shown."""
        try:
            self.check()
        except OSError as error:
            raise cannot_write(self.folder, error) from None
        if not (self._files or self._for_editing or self._outdated or self._geopackage):
            return self._said
        with scratch_in(self.folder) as scratch:
            staged = self._stage(scratch)
            if self._geopackage is None:
                self._publish(staged)
                return self._said
            return self._write_geopackage(*self._geopackage, scratch, staged) + self._said

    def _stage(self, scratch: Path) -> dict[str, Path]:
        """Write each file into the scratch folder, and return where it is."""
        staged = {}
        for number, (name, content) in enumerate((self._files | self._for_editing).items()):
            staged[name] = scratch / str(number)
            staged[name].write_bytes(content)
            (self.folder / name).parent.mkdir(exist_ok=True)
        return staged

    def _write_geopackage(self, path: Path, update: "Update", scratch: Path, staged: dict[str, Path]) -> list[str]:
        """Write the GeoPackage, and publish the other files in the instant after."""
        from toras_geo.writers.gis.geopackage import create_geopackage, update_geopackage

        draft = scratch / "layers.gpkg"
        if path.exists():
            return update_geopackage(path, draft, update, on_commit=lambda: self._publish(staged))
        create_geopackage(draft, update)
        # These may be left of a file that was deleted, and SQLite would replay them into the new one.
        self._outdated.extend(path.name + ending for ending in _SQLITE_SIDE_FILES)
        self._publish({path.name: draft, **staged})
        return []

    def _publish(self, staged: dict[str, Path]) -> None:
        """Move the staged files into their places, and the outdated ones away."""
        written = WrittenList(self.folder)
        written.add(self._files)
        for name in (*self._outdated, *staged):
            path = self.folder / name
            try:
                if name not in self._known_as_ours and written.is_theirs(name, self._files.get(name)):
                    kept = set_aside(path)
                    self._said.append(
                        f"Kept the {name} that was there as {kept.name}, since it may hold work of yours."
                    )
                if name in staged:
                    staged[name].replace(path)
                else:
                    path.unlink(missing_ok=True)
            except OSError as error:
                raise self._stopped_at(path, error) from None

    def _stopped_at(self, path: Path, error: OSError) -> InputError:
        """Return the error for a file that passed the check, but would not make way when its turn came."""
        cause = refusals.cannot_replace(path, error) if path.exists() else cannot_write(self.folder, error)
        warning = f"Each file in {self.folder} is whole, but some may be new and others old until this is run again."
        return InputError(*cause.problems, warning, *self._said)


def write_file(path: Path, content: str | bytes) -> list[str]:
    """Write a command's only file. Returns a line if a file of the user's was set aside for it."""
    outputs = Outputs(path.parent)
    outputs.add(path.name, content)
    return outputs.write()


def rename_result(path: Path, new_path: Path) -> list[str]:
    """Rename one of our files. Returns a line if something had that name, and was set aside."""
    said = []
    try:
        if os.path.lexists(new_path):
            said.append(f"Kept the {new_path.name} that was there as {set_aside(new_path).name}.")
        path.rename(new_path)
    except OSError as error:
        raise refusals.cannot_replace(path, error) from None
    return said


def _check_geopackage(path: Path, update: "Update") -> None:
    """Raise if the GeoPackage is not ours to change, or if a layer that the update would replace is an input."""
    from toras_geo.results.database import NotOursError
    from toras_geo.writers.gis.geopackage import layers_replaced

    is_whatif = update.on_run is not None  # which is meant to add to its own input
    if is_whatif or not path.exists():
        return
    is_input = refusals.is_input(path)
    try:
        replaced = layers_replaced(path, update)
    except NotOursError:
        if is_input:
            raise refusals.input_error(path) from None
        raise
    if is_input:
        refusals.refuse_input_layers(path, replaced)


def _as_bytes(content: str | bytes) -> bytes:
    """Return text as UTF-8."""
    return content.encode(errors="replace") if isinstance(content, str) else content
