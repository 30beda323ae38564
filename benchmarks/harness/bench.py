"""Holds what all sections share: the tools, the settings and the folders."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from .checking import Expected, fault
from .commands import Command, HarnessError, Skipped, execute, output_of
from .measure import median_times
from .synthetic import Synthetic
from .tools import BASELINE, WITHOUT_COUNTS, Tools
from .workloads import Workload


@dataclass(frozen=True)
class Bench:
    """The setting of one comparison."""

    tools: Tools
    scratch: Path
    output: Path
    runs: int
    timeout: float
    match: re.Pattern[str]
    corpus: Path | None
    public_workloads: Path | None
    ssa_pass: tuple[str, ...]

    def need_corpus(self) -> Path:
        """Returns the Bril checkout, or skips the section."""
        if self.corpus is None:
            raise Skipped("BRIL_CORPUS is not set")
        return self.corpus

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
        self, row: str, commands: Sequence[Command], brief: bool = False
    ) -> list[float]:
        """Times commands side by side. `brief` ones take about a millisecond."""
        print(f"  timing {row}", file=sys.stderr)
        # The run that checked a long command has also warmed it up.
        runs, warmup = (self.runs * 200, 50) if brief else (self.runs, 0)
        export = self.output / "hyperfine" / f"{row}.json"
        export.parent.mkdir(exist_ok=True)
        return median_times(commands, runs, warmup, export)
