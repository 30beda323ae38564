"""Holds what all sections share: the tools, the settings and the folders."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from .checking import Expected, fault, instruction_count
from .commands import Command, HarnessError, Skipped, execute, output_of
from .measure import median_times
from .shapes import Shape
from .synthetic import Synthetic
from .tools import BASELINE, CHECKED, WITHOUT_COUNTS, Tools
from .workloads import Workload, read_workloads

# A command that is briefer than this many seconds gets more runs to make up for it.
BRIEF = 0.02
Named = TypeVar("Named", Workload, Shape, Path)


@dataclass(frozen=True)
class Bench:
    """The setting of one comparison."""

    tools: Tools
    scratch: Path
    output: Path
    runs: int
    slow: float
    timeout: float
    match: re.Pattern[str]
    aside: re.Pattern[str] | None
    corpus: Path | None
    public_workloads: Path | None
    ssa_pass: tuple[str, ...]

    def need_corpus(self) -> Path:
        """Returns the Bril checkout, or skips the section."""
        if self.corpus is None:
            raise Skipped("BRIL_CORPUS is not set")
        return self.corpus

    def need_public(self) -> list[Workload]:
        """Returns the public workloads, or skips the section."""
        corpus = self.need_corpus()
        if self.public_workloads is None:
            raise Skipped("--workloads is not given")
        return read_workloads(self.public_workloads, corpus)

    def choose(self, listed: Iterable[Named]) -> list[Named]:
        """Returns the rows that `--match` asks for, or skips the section."""
        if chosen := [row for row in listed if self.match.search(row.name)]:
            return chosen
        raise Skipped("no workload matches")

    def flatten(self, source: Path) -> Path:
        """Converts a program, and returns the flat file."""
        flat = self.scratch / f"{source.stem}.fbril"
        output_of(self.tools.flatten(source, flat))
        return flat

    def generate(self, name: str, program: Synthetic) -> Workload:
        """Writes a synthetic program as JSON."""
        source = self.scratch / f"{name}.json"
        program.write(source)
        return Workload(source, (), program.expected)

    def oracle(self, flat: Path, args: Iterable[str]) -> Expected:
        """Returns what the checked engine prints and counts."""
        command = self.tools.run(flat, args, CHECKED)
        outcome = execute(command, self.timeout)
        if outcome.status != 0:
            raise HarnessError(f"{command.line()}: fails")
        return Expected.printing(outcome.stdout, instruction_count(outcome.stderr))

    def confirm(self, command: Command, expected: Expected) -> Command:
        """Returns `command` once it has given the expected result."""
        outcome = execute(command, self.timeout)
        if problem := fault(outcome, expected, command.name not in WITHOUT_COUNTS):
            raise HarnessError(f"{command.line()}: {problem}")
        return command

    def confirmed_run(self, workload: Workload) -> Command:
        """Converts a workload, and returns a run of it that has proved right."""
        command = self.tools.run(self.flatten(workload.source), workload.args)
        return self.confirm(command, workload.expected)

    def confirmed_baseline(self, workload: Workload) -> Command:
        """Returns a run by brilirs that has proved right, or skips the section."""
        if BASELINE not in self.tools.peers:
            raise Skipped(f"{BASELINE} is not among the peers")
        return self.confirm(self.tools.run_peer(BASELINE, workload), workload.expected)

    def time(
        self, row: str, commands: Sequence[Command], repeat: int = 1
    ) -> list[float]:
        """Times commands side by side, with `repeat` times the usual runs."""
        print(f"  timing {row}", file=sys.stderr)
        export = self.output / "hyperfine" / f"{row}.json"
        export.parent.mkdir(exist_ok=True)
        # The run that checked a long command has also warmed it up.
        return median_times(commands, self.runs * repeat, repeat // 4, export)

    def time_again(self, row: str, first: Mapping[Command, float]) -> dict[str, float]:
        """Times commands that have run once. A slow one keeps the time it took."""
        quick = [command for command in first if first[command] < self.slow]
        longest = max((first[command] for command in quick), default=BRIEF)
        medians = self.time(row, quick, repeat=max(1, int(BRIEF / longest)))
        seconds = {**first, **dict(zip(quick, medians, strict=True))}
        return {command.name: time for command, time in seconds.items()}
