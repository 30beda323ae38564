"""How fast lists of workloads run, against every peer."""

from collections.abc import Callable
from dataclasses import dataclass, field

from ..bench import Bench
from ..commands import Skipped
from ..earlier import twin_name
from ..plot import speedup_plot
from ..race import Race, race
from ..report import Report, judge
from ..standings import Target, slowdown, speedup, standings
from ..tools import (
    BASELINE,
    CRANELIFT,
    GCC,
    GCC_NATIVE,
    INTERPRETED,
    JIT,
    OURS,
    PEERS,
    REFERENCE,
)
from ..variants import Variant
from ..workloads import Workload, kernel_workloads, large_workloads, own_workloads

KERNEL_PREFIX = "kernel-"
OVER_BRILIRS, OVER_JIT = speedup(), speedup(over=JIT)
AGAINST_GCC = slowdown(OURS, against=GCC)
CRANELIFT_AGAINST_OURS = slowdown(CRANELIFT, against=OURS)
COMPILERS = (JIT, GCC, GCC_NATIVE)
RATIOS = (
    OVER_BRILIRS,
    speedup(INTERPRETED),
    speedup(REFERENCE),
    OVER_JIT,
    AGAINST_GCC,
    slowdown(OURS, against=GCC_NATIVE),
    CRANELIFT_AGAINST_OURS,
    slowdown(OURS, against=twin_name(OURS)),
)


@dataclass(frozen=True)
class Suite:
    """Workloads in one form, the tools that run them, and their targets.

    `leads` names rows with a target of their own, as a speed-up over brilirs.
    """

    name: str
    title: str
    workloads: Callable[[Bench], list[Workload]]
    targets: list[Target]
    variant: Variant = field(default_factory=Variant)
    engines: tuple[str, ...] = (OURS, INTERPRETED, CRANELIFT)
    peers: tuple[str, ...] = PEERS
    leads: dict[str, float] = field(default_factory=dict)

    def measure(self, bench: Bench) -> Report:
        """Races each workload, and writes the plot."""
        listed = self.workloads(bench)
        if self.variant.ssa and not bench.ssa_pass:
            raise Skipped("--ssa-pass is not given")
        races = [self._race(bench, workload) for workload in bench.choose(listed)]
        tools = [*self._engines(bench), *self._peers(bench)]
        tools += [twin_name(OURS)] if bench.earlier and OURS in tools else []
        report = standings(races, len(listed), RATIOS, self.targets, tools)
        report.verdicts += [
            judge(f"{OVER_BRILIRS.title}, {row.name}", row.speedup(), "at least", lead)
            for row in races
            if (lead := self.leads.get(row.name))
        ]
        if any(race.speedup() for race in races):
            plot = bench.output / f"{self.name}.svg"
            plot.write_text(speedup_plot(self.title, races), encoding="utf-8")
            report.notes.append(f"![{self.title}]({plot.name})")
        return report

    def _engines(self, bench: Bench) -> list[str]:
        return [e for e in self.engines if e != CRANELIFT or bench.tools.cranelift]

    def _peers(self, bench: Bench) -> list[str]:
        return [peer for peer in bench.tools.peers if peer in self.peers]

    def _race(self, bench: Bench, original: Workload) -> Race:
        workload, tools = self.variant.prepare(bench, original), bench.tools
        flat = bench.flatten(workload.source)
        commands = [
            tools.run(flat, workload.args, engine) for engine in self._engines(bench)
        ]
        commands += [tools.run_peer(peer, workload) for peer in self._peers(bench)]
        row = "-".join([self.name, workload.name, *original.args])
        return race(bench, row, workload, commands)


def _own(_: Bench) -> list[Workload]:
    return [w for w in own_workloads() if not w.name.startswith(KERNEL_PREFIX)]


def _short_kernels(_: Bench) -> list[Workload]:
    return [w for w in own_workloads() if w.name.startswith(KERNEL_PREFIX)]


def _rewritten(name: str, title: str, variant: Variant) -> Suite:
    target = Target(OVER_BRILIRS, "at least", 8)
    return Suite(
        name, title, Bench.need_public, [target], variant, (OURS,), (BASELINE,)
    )


def _against_compilers(gcc: float, jit: float) -> list[Target]:
    return [
        Target(AGAINST_GCC, "at most", gcc),
        Target(OVER_JIT, "at least", jit),
        Target(OVER_JIT, "at least", 1, every=True),
        Target(CRANELIFT_AGAINST_OURS, "at most", 1.25),
    ]


SUITES = (
    Suite(
        "public",
        "Public workloads",
        Bench.need_public,
        [
            Target(OVER_BRILIRS, "at least", 25),
            Target(OVER_BRILIRS, "at least", 5, every=True),
            *_against_compilers(1, 1.4),
        ],
        leads={"function_call": 7},
    ),
    # Each of these would take an interpreter many seconds.
    Suite(
        "kernels",
        "Array kernels",
        lambda _: kernel_workloads(),
        [*_against_compilers(1.2, 2), Target(AGAINST_GCC, "at most", 1.7, every=True)],
        engines=(OURS, CRANELIFT),
        peers=COMPILERS,
    ),
    Suite(
        "short-kernels",
        "Array kernels at small sizes",
        _short_kernels,
        [],
        peers=(BASELINE, *COMPILERS),
    ),
    Suite(
        "own",
        "General programs",
        _own,
        _against_compilers(1.15, 1.7),
        peers=(BASELINE, *COMPILERS),
    ),
    Suite(
        "large",
        "Calls and small blocks, at large sizes",
        lambda bench: large_workloads(bench.need_corpus()),
        [],
        engines=(OURS, CRANELIFT),
        peers=COMPILERS,
    ),
    _rewritten("ssa", "In SSA form", Variant(ssa=True)),
    _rewritten("undefined", "Maybe-undefined", Variant(undefined=True)),
    _rewritten(
        "ssa-undefined",
        "Maybe-undefined in SSA form",
        Variant(undefined=True, ssa=True),
    ),
    # The oracle is written to be read, and has no target.
    Suite(
        REFERENCE,
        "The reference engine",
        Bench.need_public,
        [],
        engines=(REFERENCE,),
        peers=(BASELINE,),
    ),
)
