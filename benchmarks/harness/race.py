"""Checks every tool on one workload, then times those that were right."""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .bench import Bench
from .checking import fault, instruction_count
from .commands import Command, execute
from .earlier import is_twin
from .tools import BASELINE, OURS, PEERS, WITHOUT_COUNTS
from .workloads import Workload


@dataclass(frozen=True)
class Race:
    """The seconds that each right tool took, and the fault of each wrong one.

    A race that is `aside` is shown, and has no part in means and targets.
    """

    name: str
    count: int | None
    seconds: dict[str, float]
    faults: dict[str, str]
    aside: bool = False

    @property
    def failed(self) -> bool:
        """Whether flatbril, rather than a peer, gave a wrong result."""
        return any(tool not in PEERS and not is_twin(tool) for tool in self.faults)

    def speedup(self, tool: str = OURS, over: str = BASELINE) -> float | None:
        """Returns how many times as fast `tool` is as `over`, if both were timed."""
        if not self.seconds.get(tool) or not self.seconds.get(over):
            return None
        return self.seconds[over] / self.seconds[tool]


def race(
    bench: Bench,
    row: str,
    workload: Workload,
    commands: list[Command],
    twins: bool = True,
) -> Race:
    """Runs one row. Where the workload has no count, that of brilirs is expected.

    With `twins`, the earlier build runs each of our commands too.
    """
    entrants = [c for it in commands for c in (it, twins and bench.twin(it)) if c]
    expected = workload.expected
    faults, right = {}, {}
    for command in sorted(entrants, key=lambda command: command.name != BASELINE):
        outcome = execute(command, bench.timeout)
        counts = command.name not in WITHOUT_COUNTS
        if problem := fault(outcome, expected, counts, command.error):
            faults[command.name] = problem
            continue
        right[command] = outcome.seconds
        if command.name == BASELINE and expected.count is None:
            expected = replace(expected, count=instruction_count(outcome.stderr))
    seconds = bench.time_again(row, right)
    for command in commands:
        bench.record(row, command, seconds)
    aside = bool(bench.aside and bench.aside.search(workload.name))
    return Race(workload.name, expected.count, seconds, faults, aside)


def geometric_mean(ratios: Iterable[float | None]) -> float | None:
    """Returns the geometric mean of the ratios that were measured."""
    measured = [ratio for ratio in ratios if ratio is not None]
    return statistics.geometric_mean(measured) if measured else None
