"""How fast lists of workloads run, against every peer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..bench import Bench
from ..commands import Skipped
from ..plot import speedup_plot
from ..race import Race, geometric_mean, race
from ..report import MISSING, Report, Verdict, duration, judge, times
from ..tools import BASELINE, JIT, OURS
from ..variants import Variant
from ..workloads import Workload, own_workloads, read_workloads

KERNEL_PREFIX = "kernel-"


@dataclass(frozen=True)
class Suite:
    """Workloads in one form, and the speed-ups over brilirs they should reach."""

    name: str
    title: str
    workloads: Callable[[Bench], list[Workload]]
    variant: Variant
    mean_target: float | None = None
    row_target: float | None = None

    def measure(self, bench: Bench) -> Report:
        """Races each workload, and writes the plot."""
        listed = self.workloads(bench)
        chosen = [workload for workload in listed if bench.match.search(workload.name)]
        if not chosen:
            raise Skipped("no workload matches")
        if self.variant.ssa and not bench.ssa_pass:
            raise Skipped("--ssa-pass is not given")
        races = [self._race(bench, workload) for workload in chosen]
        report = Report(
            table(races, [OURS, *bench.tools.peers]),
            self.verdicts(races, len(listed)),
            failed=any(OURS in race.faults for race in races),
        )
        if any(race.speedup() for race in races):
            plot = bench.output / f"{self.name}.svg"
            plot.write_text(speedup_plot(self.title, races), encoding="utf-8")
            report.notes.append(f"![{self.title}]({plot.name})")
        return report

    def verdicts(self, races: Sequence[Race], listed: int) -> list[Verdict]:
        """Judges the targets, which only all `listed` rows together can meet."""
        speedups = [speedup for race in races if (speedup := race.speedup())]
        whole = speedups if len(speedups) == listed else []
        targets = [
            ("geometric mean", geometric_mean(whole), self.mean_target),
            ("lowest row", min(whole, default=None), self.row_target),
        ]
        return [
            judge(f"Speed-up over {BASELINE}, {subject}", ratio, "at least", bound)
            for subject, ratio, bound in targets
            if bound
        ]

    def _race(self, bench: Bench, original: Workload) -> Race:
        workload, tools = self.variant.prepare(bench, original), bench.tools
        flat = bench.flatten(workload.source)
        commands = [tools.run(flat, workload.args, self.variant.checked)]
        commands += [tools.run_peer(peer, workload) for peer in tools.peers]
        row = "-".join([self.name, workload.name, *original.args])
        return race(bench, row, workload, commands)


def table(races: Sequence[Race], tools: Sequence[str]) -> list[list[str]]:
    """Lays out each tool's time or fault, and flatbril's distance from two of them."""
    ratios = {}
    if BASELINE in tools:
        ratios[f"Speed-up over {BASELINE}"] = [r.speedup() for r in races]
    if JIT in tools:
        ratios[f"Time relative to {JIT} -j"] = [r.speedup(JIT, OURS) for r in races]
    rows = [["Program", "Instructions", *tools, *ratios]]
    for number, result in enumerate(races):
        count = MISSING if result.count is None else f"{result.count:,}"
        cells = [result.faults.get(t) or duration(result.seconds[t]) for t in tools]
        cells += [times(column[number]) for column in ratios.values()]
        rows.append([result.name, count, *cells])
    if ratios:
        means = [_mean(column) for column in ratios.values()]
        rows.append(["Geometric mean", "", *[""] * len(tools), *means])
    return rows


def _mean(ratios: Sequence[float | None]) -> str:
    measured = sum(ratio is not None for ratio in ratios)
    part = f" ({measured} of {len(ratios)} rows)" if measured < len(ratios) else ""
    return times(geometric_mean(ratios)) + part


def _own(_: Bench) -> list[Workload]:
    return [w for w in own_workloads() if not w.name.startswith(KERNEL_PREFIX)]


def _kernels(_: Bench) -> list[Workload]:
    return [w for w in own_workloads() if w.name.startswith(KERNEL_PREFIX)]


def _public(bench: Bench) -> list[Workload]:
    corpus = bench.need_corpus()
    if bench.public_workloads is None:
        raise Skipped("--workloads is not given")
    return read_workloads(bench.public_workloads, corpus)


SUITES = (
    Suite("own", "The project's programs", _own, Variant()),
    Suite("kernels", "Numeric kernels", _kernels, Variant(), 10),
    Suite("public", "Public workloads", _public, Variant(), 10, 5),
    Suite("ssa", "In SSA form", _public, Variant(ssa=True), 8),
    Suite("undefined", "Maybe-undefined", _public, Variant(undefined=True), 8),
    Suite(
        "ssa-undefined",
        "Maybe-undefined in SSA form",
        _public,
        Variant(undefined=True, ssa=True),
        8,
    ),
    Suite("checked", "The checked engine", _public, Variant(checked=True), 1.5),
)
