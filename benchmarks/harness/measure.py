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
    """Returns the hyperfine command that times `commands`, one after the other."""
    # Only a shell can give each command its own standard input and environment.
    # Then all go through it, and hyperfine subtracts its start-up time from each.
    needs_shell = any(command.stdin or command.variables for command in commands)
    argv: list[str | Path] = ["hyperfine", "--style=none"]
    argv += [] if needs_shell else ["--shell=none"]
    argv += ["--ignore-failure"] if any(command.error for command in commands) else []
    argv += [f"--runs={runs}", f"--warmup={warmup}", "--export-json", export]
    argv += [f"--command-name={command.name}" for command in commands]
    argv += [command.line() for command in commands]
    return Command("hyperfine", tuple(argv))


def median_times(
    commands: Sequence[Command], rounds: int, runs: int, export: Path
) -> list[float]:
    """Returns each command's median wall time in seconds.

    The commands take turns, with `runs` runs each in a round, so that a slow spell
    of the machine falls on them all alike.
    """
    if not commands:
        return []
    output_of(hyperfine([*commands] * rounds, runs, runs // 4, export))
    turns = json.loads(export.read_bytes())["results"]
    return [
        statistics.median(
            time for turn in turns[at :: len(commands)] for time in turn["times"]
        )
        for at in range(len(commands))
    ]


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
