"""Measures time with hyperfine, and peak memory with GNU time."""

import json
import statistics
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .commands import Command, HarnessError, Outcome, execute, output_of
from .tools import require


def hyperfine(
    commands: Sequence[Command], runs: int, warmup: int, export: Path
) -> Command:
    """Returns the hyperfine command that times `commands` side by side."""
    # Only a shell can give each command its own standard input. Then all go
    # through it, and hyperfine subtracts its start-up time from each.
    redirects = any(command.stdin for command in commands)
    argv: list[str | Path] = ["hyperfine", "--style=none"]
    argv += [] if redirects else ["--shell=none"]
    argv += ["--ignore-failure"] if any(command.error for command in commands) else []
    argv += [f"--runs={runs}", f"--warmup={warmup}", "--export-json", export]
    argv += [f"--command-name={command.name}" for command in commands]
    argv += [command.line() for command in commands]
    return Command("hyperfine", tuple(argv))


def median_times(
    commands: Sequence[Command], runs: int, warmup: int, export: Path
) -> list[float]:
    """Returns each command's median wall time in seconds."""
    if not commands:
        return []
    output_of(hyperfine(commands, runs, warmup, export))
    return [result["median"] for result in json.loads(export.read_bytes())["results"]]


def peak_memory(command: Command, scratch: Path, runs: int = 1) -> float:
    """Returns the median of a command's peak resident memory in bytes."""
    peaks = []
    for _ in range(runs):
        outcome, peak = with_peak_memory(command, scratch)
        if outcome.status != 0:
            raise HarnessError(f"{command.name} failed with status {outcome.status}")
        peaks.append(peak)
    return statistics.median(peaks)


def with_peak_memory(
    command: Command, scratch: Path, timeout: float | None = None
) -> tuple[Outcome, float]:
    """Runs a command once, and returns its peak resident memory in bytes too."""
    # A child's peak starts at its parent's size, so the parent must not be Python.
    figure = scratch / "peak-memory"
    argv = (require("time"), "--quiet", "-f", "%M", "-o", figure, *command.argv)
    outcome = execute(replace(command, argv=argv), timeout)
    return outcome, int(figure.read_text() or 0) * 1024
