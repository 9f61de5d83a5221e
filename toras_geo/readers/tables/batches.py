"""Many files read as one input: those of a folder, and their accounts told briefly."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from toras_geo.account import Account
from toras_geo.errors import listed

_MOST_ACCOUNTS_TOLD = 3
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


def list_folder(folder: Path, suffixes: Collection[str], *, with_subfolders: bool) -> tuple[list[Path], Account]:
    """List a folder's files that have one of these endings, and account for all of its files."""
    files = sorted(file for file in folder.rglob("*") if file.is_file())
    hidden = {file for file in files if _is_hidden(file.relative_to(folder))}
    shown = [file for file in files if file not in hidden]
    of_other_kinds = [file for file in shown if file.suffix.lower() not in suffixes]
    readable = [file for file in shown if file.suffix.lower() in suffixes]
    chosen = [file for file in readable if with_subfolders or file.parent == folder]
    deeper = sorted(set(readable) - set(chosen))

    account = Account(source=folder.absolute().name, unit="files", read=len(files), used=len(files))
    account.leave_out(len(hidden), "hidden")
    account.leave_out(len(of_other_kinds), "of other kinds")
    account.leave_out(len(deeper), "in folders within it")
    account.passed_over = [file.relative_to(folder).as_posix() for file in of_other_kinds + deeper]
    if of_other_kinds:
        names = listed(file.name for file in of_other_kinds)
        account.warn(f"not read: {names}. Save any that belong as {', '.join(suffixes)}.")
    if deeper:
        names = listed(sorted({file.parent.relative_to(folder).as_posix() for file in deeper}))
        account.warn(f"the folders within it are not read: {names}. Name any that belong in the command too.")
    return chosen, account


def _is_hidden(path: Path) -> bool:
    """Tell whether a file is the system's own, or an editor's lock, or lies in a hidden folder."""
    return any(part.startswith((".", "~", "__MACOSX")) for part in path.parts) or path.name.lower() in _SYSTEM_FILES


def list_warnings(accounts: Iterable[Account]) -> list[str]:
    """Return each warning as a note that names its file."""
    return [f"{account.source}: {warning}" for account in accounts for warning in account.warnings]


def tell_briefly(name: str, accounts: Sequence[Account]) -> dict[str, Account]:
    """Return the accounts under titles to print: a few each by itself, and many added up under `name`."""
    told: dict[str, Account] = {}
    for unit in dict.fromkeys(account.unit for account in accounts):
        alike = [account for account in accounts if account.unit == unit]
        sources = {account.source for account in alike}
        if len(alike) <= _MOST_ACCOUNTS_TOLD and len(sources) == len(alike):
            told |= {account.source: account for account in alike}
        else:
            title = f"{name} in {len(alike):,} {'folders' if unit == 'files' else 'files'}"
            told[title] = _add_up(alike)
    return {title: _without_plain_renamings(account) for title, account in told.items()}


def _without_plain_renamings(account: Account) -> Account:
    """Return an account to print, in which a heading that is our name but for its case is not said to stand for it."""
    columns = {heading: heading if heading.lower() == ours else ours for heading, ours in account.columns.items()}
    return replace(account, columns=columns)


def _add_up(accounts: Sequence[Account]) -> Account:
    """Return one account of several files that are counted in the same unit. Their warnings stay their own."""
    total = Account(unit=accounts[0].unit)
    for account in accounts:
        total.read += account.read
        total.used += account.used
        total.left_out += account.left_out
        total.columns |= account.columns
    total.passed_over = list(dict.fromkeys(heading for account in accounts for heading in account.passed_over))
    total.assumptions = list(dict.fromkeys(text for account in accounts for text in account.assumptions))
    return total
