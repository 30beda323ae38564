"""Times `flatbril fuzz` on a Python pass: until it shows a bug, and through 1,000 right results.

Give one flatbril, or an earlier build after it to compare with. Their runs take turns, so that a
change in the machine's load falls on both. Nearly all the time is the pass starting, so the number
of its runs is shown too.
"""

import argparse
import re
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

PASS = [
    sys.executable,
    str(Path(__file__).resolve().parent.parent / "tests/tester/passes.py"),
]


class Cost(NamedTuple):
    """What one `fuzz` took. It found a program of `size` instructions, or none if that is 0."""

    seconds: float
    cpu_seconds: float
    pass_runs: float
    size: float


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def fuzz(flatbril: str, flaws: list[str], seed: int, flags: list[str]) -> Cost:
    with tempfile.NamedTemporaryFile() as tally:
        command = f"echo >> {shlex.quote(tally.name)}; exec {shlex.join(PASS + flaws)}"
        words = [flatbril, "fuzz", "--pass", command, "--seed", str(seed), *flags]
        started, cpu_before = time.perf_counter(), cpu_seconds()
        ran = subprocess.run(words, capture_output=True, text=True, check=False)
        seconds, cpu = time.perf_counter() - started, cpu_seconds() - cpu_before
        if ran.returncode not in ((0, 1) if flaws else (0,)):
            sys.exit(
                f"{shlex.join(words)} exits with {ran.returncode}:\n{ran.stdout}{ran.stderr}"
            )
        shrunk = re.search(r"Shrunk from \d+ to (\d+)", ran.stdout)
        return Cost(seconds, cpu, len(tally.read()), int(shrunk[1]) if shrunk else 0)


def median(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def show(title: str, costs: Sequence[Cost]) -> None:
    cells = [
        f"{it.seconds:.2f} | {it.cpu_seconds:.2f} | {it.pass_runs:g} | {it.size:g}"
        for it in costs
    ]
    ratios = [
        f"{costs[0].seconds / it.seconds:.2f} ({costs[0].cpu_seconds / it.cpu_seconds:.2f})"
        for it in costs[1:]
    ]
    print("|", " | ".join([title, *cells, *ratios]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flatbril")
    parser.add_argument("earlier", nargs="?")
    parser.add_argument(
        "--seeds", type=int, default=5, help="seeds for each bug (default: 5)"
    )
    parser.add_argument(
        "--runs", type=int, default=1000, help="programs for the right pass"
    )
    parser.add_argument("-j", "--jobs", help="as for fuzz")
    options = parser.parse_args()
    builds = [options.flatbril, *filter(None, [options.earlier])]
    flags = ["-j", options.jobs] if options.jobs else []

    headings = ["Pass", "Seconds", "CPU", "Runs of the pass", "Instructions"]
    if options.earlier:
        headings += [
            "Earlier: seconds",
            "CPU",
            "Runs",
            "Instructions",
            "Ratio of time (of CPU)",
        ]
    print("|", " | ".join(headings), "|\n|" + " --- |" * len(headings))

    every: list[list[Cost]] = []
    for flaw in subprocess.check_output([*PASS, "--list"], text=True).split():
        rounds = [
            [fuzz(it, [flaw], seed, flags) for it in builds]
            for seed in range(options.seeds)
        ]
        show(flaw, [median(costs) for costs in zip(*rounds, strict=True)])
        every += rounds
    show(
        "**median over all bugs**",
        [median(costs) for costs in zip(*every, strict=True)],
    )
    flags += ["--runs", str(options.runs)]
    show(f"no bug, {options.runs} programs", [fuzz(it, [], 0, flags) for it in builds])
    for build, costs in zip(builds, zip(*every, strict=True), strict=True):
        print(
            f"\n{build} found {sum(cost.size > 0 for cost in costs)} of {len(costs)}."
        )


if __name__ == "__main__":
    main()
