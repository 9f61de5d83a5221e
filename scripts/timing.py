"""Measuring time and peak memory, in this process or in a new one."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Answer = TypeVar("Answer", covariant=True)

# Run first in a new process, so that its last word is its peak memory in KiB. The kernel's own figure for a child would
# include this process's memory at the fork.
_REPORT_PEAK = (
    "import atexit; atexit.register(lambda: print('peak',"
    " open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))\n"
)


@dataclass(frozen=True)
class Cost(Generic[Answer]):
    """The time and peak memory of some work, and what it returned or printed."""

    seconds: float
    megabytes: float
    answer: Answer

    def scaled(self, factor: float) -> "Cost[Answer]":
        """Scale the time of a sample to the whole."""
        return Cost(self.seconds * factor, self.megabytes, self.answer)


def time_call(work: Callable[[], Answer], *, repeats: int = 3) -> Cost[Answer]:
    """Return the best time of several calls, and the most that Python and numpy allocate in one more."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - started)
    tracemalloc.start()
    work()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return Cost(min(seconds), peak_bytes / 1e6, answer)


def time_process(code: str, *arguments: object, repeats: int = 1) -> Cost[str]:
    """Return the best time of a new Python that runs the code, and its peak resident memory (Linux only)."""
    command = [sys.executable, "-c", _REPORT_PEAK + code, *map(str, arguments)]
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        seconds.append(time.perf_counter() - started)
        if done.returncode:
            raise SystemExit(done.stderr)
    peak_kib = int(done.stdout.split()[-1])
    return Cost(min(seconds), peak_kib * 1024 / 1e6, done.stdout)


def time_command(*arguments: object, repeats: int = 1) -> Cost[str]:
    """Return the cost of `toras` with those arguments, as a new process."""
    return time_process("from toras_geo.cli.main import main; main()", *arguments, repeats=repeats)


def print_headings() -> None:
    """Print the head of the Markdown table whose rows the functions below print."""
    print("| Work | Ours | Against | Theirs | Ratio | Target |")
    print("|---|---|---|---|---|---|")


def print_speedup(work: str, ours: Cost[object], against: str, theirs: Cost[object], *, at_least: float) -> None:
    """Print a row that says how many times as fast ours is, and whether that meets the target."""
    ratio = theirs.seconds / ours.seconds
    target = _describe_target(f"{at_least:,g} times as fast", is_met=ratio >= at_least)
    _print_row([work, _describe_cost(ours), against, _describe_cost(theirs), _describe_ratio(ratio), target])


def print_cost_ratio(
    work: str, ours: Cost[object], against: str, theirs: Cost[object], *, at_most: float, memory_too: bool = False
) -> None:
    """Print a row that says how many times as long ours takes. With `memory_too`, the target holds for memory too."""
    ratio = ours.seconds / theirs.seconds
    is_met = ratio <= at_most
    if memory_too and ours.megabytes > at_most * theirs.megabytes:
        is_met = False
    target = _describe_target(f"at most {at_most:g}", is_met=is_met)
    _print_row([work, _describe_cost(ours), against, _describe_cost(theirs), _describe_ratio(ratio), target])


def _describe_cost(cost: Cost[object]) -> str:
    return f"{cost.seconds:.3g} s, {cost.megabytes:,.0f} MB"


def _describe_ratio(ratio: float) -> str:
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"


def _describe_target(target: str, *, is_met: bool) -> str:
    return target if is_met else f"{target}: **missed**"


def _print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
