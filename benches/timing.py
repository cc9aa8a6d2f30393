"""Times whole commands, and prints the rows of the table in docs/performance.md."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

HOPCERT = sys.argv[1]
FOLDER = Path(sys.argv[2])
YEAR = 525_600


@dataclass
class Run:
    seconds: float
    megabytes: float
    output: str

    def __str__(self) -> str:
        return f"{duration(self.seconds)}, {self.megabytes:.0f} MB"


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def best_time(job: Callable[[], object]) -> float:
    """The least of as many runs as fit in two seconds: at least three, unless one takes five."""
    times: list[float] = []
    while not times or sum(times) < 2 or len(times) < 3 and times[0] < 5:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def measure(*command: object) -> Run:
    # GNU time reports the command's own peak; this process's getrusage would add its own size.
    words = ["/usr/bin/time", "-f", "%M", *map(str, command)]
    start = time.perf_counter()
    first = subprocess.run(words, capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - start
    if seconds < 5:
        seconds = best_time(lambda: subprocess.run(words[3:], capture_output=True, check=True))
    return Run(seconds, int(first.stderr.split()[-1]) / 1000, first.stdout)


def solve(scenario: Path, *flags: object) -> Run:
    return measure(HOPCERT, "solve", scenario, "--json", *flags)


def row(work: str, ours: object, against: object, result: str, target: str, met: bool) -> None:
    cells = [work, ours, against, result, target + ("" if met else " (**missed**)")]
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def growth(work: str, small: Run, large: Run, most_slower: int = 12) -> None:
    slower, larger = large.seconds / small.seconds, large.megabytes / small.megabytes
    result = f"{slower:.1f}× the time, {larger:.1f}× the memory"
    target = "12×" if most_slower == 12 else f"{most_slower}×, 12×"
    row(work, large, f"a tenth: {small}", result, target, slower <= most_slower and larger <= 12)


def within(work: str, run: Run, seconds: float) -> None:
    row(work, run, "", "", f"{seconds} s", run.seconds < seconds)
