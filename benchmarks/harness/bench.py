"""Holds what all sections share: the tools, the settings and the folders."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeVar

from .checking import Expected, fault, instruction_count
from .commands import Command, HarnessError, Skipped, execute, output_of
from .earlier import NOISE, Change, Earlier, twin_file, twin_name
from .measure import median_times, peak_memory
from .synthetic import Synthetic
from .tools import BASELINE, REFERENCE, WITHOUT_COUNTS, Tools
from .workloads import Workload, read_workloads

# A command that is briefer than this many seconds gets more runs to make up for it.
BRIEF = 0.02


class HasName(Protocol):
    """A row that `--match` can choose."""

    @property
    def name(self) -> str:
        """What `--match` is tried on."""


Named = TypeVar("Named", bound=HasName)


@dataclass(frozen=True)
class Bench:
    """The setting of one comparison."""

    tools: Tools
    earlier: Earlier | None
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
        if self.earlier:
            output_of(self.earlier.tools.flatten(source, twin_file(flat)))
        return flat

    def twin(self, command: Command) -> Command | None:
        """Returns one of our commands for the earlier build, if there is one."""
        return self.earlier.twin(self.tools, command) if self.earlier else None

    def generate(self, name: str, program: Synthetic) -> Workload:
        """Writes a synthetic program as JSON."""
        source = self.scratch / f"{name}.json"
        program.write(source)
        return Workload(source, (), program.expected)

    def oracle(self, flat: Path, args: Iterable[str]) -> Expected:
        """Returns what the reference engine prints and counts."""
        command = self.tools.run(flat, args, REFERENCE)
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
        return median_times(commands, self.runs, repeat, export)

    def time_again(self, row: str, first: Mapping[Command, float]) -> dict[str, float]:
        """Times commands that have run once. A slow one keeps the time it took."""
        # A command and its twin are timed alike, so that the times compare.
        own = {twin_name(command.name): time for command, time in first.items()}
        quick = [c for c, time in first.items() if own.get(c.name, time) < self.slow]
        longest = max((first[command] for command in quick), default=BRIEF)
        medians = self.time(row, quick, repeat=max(1, int(BRIEF / longest)))
        seconds = {**first, **dict(zip(quick, medians, strict=True))}
        return {command.name: time for command, time in seconds.items()}

    def watch(self, row: str, command: Command, memory: bool = False) -> None:
        """Compares a command's time, and on request its memory, with its twin's."""
        if not self.earlier or not (twin := self.twin(command)):
            return
        first = {each: execute(each, self.timeout) for each in (command, twin)}
        if first[twin].status != first[command].status:
            return
        once = {each: outcome.seconds for each, outcome in first.items()}
        self.record(row, command, self.time_again(f"{row}-earlier", once))
        if memory:
            now, then = (peak_memory(each, self.scratch, self.runs) for each in first)
            self.earlier.record(Change(row, "peak memory", now / then))

    def record(self, row: str, command: Command, seconds: Mapping[str, float]) -> None:
        """Notes how a command's time has changed, if its twin was timed too."""
        twin = self.twin(command)
        if not self.earlier or not twin:
            return
        now, then = seconds.get(command.name), seconds.get(twin.name)
        if not now or not then:
            return
        ratio = now / then
        if ratio > NOISE and now < self.slow:
            # A disturbance of the machine seldom strikes twice, in both orders.
            name = f"{row}-{command.name}-again"
            again = self.time_again(name, {twin: then, command: now})
            ratio = min(ratio, again[command.name] / max(again[twin.name], 1e-9))
        self.earlier.record(Change(row, command.name, ratio))
