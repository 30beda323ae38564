"""That the default engine is never the wrong choice: on short runs, and odd shapes."""

import re
from pathlib import Path

from ..bench import Bench
from ..commands import Command
from ..race import Race, race
from ..report import Report
from ..shapes import LUKEWARM, SHAPES, Shape
from ..standings import Target, slowdown, speedup, standings
from ..tools import INTERPRETED, OURS, REFERENCE
from ..workloads import Workload

PROFILE, SLOW_PROFILE, LIMITED = "profile", "reference profile", "--max-steps"


def short(bench: Bench) -> Report:
    """Shows what compiling costs the benchmarks, most of which end too soon to gain."""
    listed = sorted((bench.need_corpus() / "benchmarks").rglob("*.bril"))
    races = [_race_tiers(bench, source) for source in bench.choose(listed)]
    cost = slowdown(OURS, against=INTERPRETED)
    targets = [Target(cost, "at most", 1.05), Target(cost, "at most", 1.5, every=True)]
    return standings(races, len(listed), [cost], targets, [OURS, INTERPRETED])


def _race_tiers(bench: Bench, source: Path) -> Race:
    comment = re.search(r"\bARGS:(.*)", source.read_text(errors="replace"))
    args = tuple(comment[1].split()) if comment else ()
    flat = bench.flatten(source)
    workload = Workload(source, args, bench.oracle(flat, args))
    # With a flag each, neither skips the argument parser.
    commands = [
        bench.tools.run(flat, ("--engine=auto", *args)),
        bench.tools.run(flat, args, INTERPRETED),
    ]
    return race(bench, f"short-{source.parent.name}-{source.stem}", workload, commands)


def shapes(bench: Bench) -> Report:
    """Races functions that strain the optimiser against the reference engine."""
    races = [_race_shape(bench, shape) for shape in bench.choose(SHAPES)]
    gain = speedup(over=REFERENCE)
    return standings(
        races,
        len(SHAPES),
        [gain, speedup(INTERPRETED, over=REFERENCE)],
        [Target(gain, "at least", 4, every=True)],
        [OURS, INTERPRETED, REFERENCE],
    )


def _race_shape(bench: Bench, shape: Shape) -> Race:
    source = bench.scratch / f"{shape.name}.bril"
    source.write_text(shape.text())
    flat, args = bench.flatten(source), (str(shape.rounds),)
    # The tiers start from the text, to pay for lowering. The reference engine needs none.
    commands = [bench.tools.run(source, args, tier) for tier in (OURS, INTERPRETED)]
    commands.append(bench.tools.run(flat, args, REFERENCE))
    workload = Workload(source, args, bench.oracle(flat, args))
    return race(bench, f"shapes-{shape.name}", workload, commands)


def compiling(bench: Bench) -> Report:
    """Shows that compiling never costs much more than it saves."""
    races = [_race_lukewarm(bench, shape) for shape in bench.choose(LUKEWARM)]
    ratios = [
        slowdown(OURS, against=INTERPRETED),
        slowdown(PROFILE, against=SLOW_PROFILE),
        slowdown(LIMITED, against=OURS),
    ]
    targets = [Target(ratio, "at most", 1.5, every=True) for ratio in ratios[:2]]
    tools = [OURS, INTERPRETED, PROFILE, SLOW_PROFILE, LIMITED]
    return standings(races, len(LUKEWARM), ratios, targets, tools)


def _race_lukewarm(bench: Bench, shape: Shape) -> Race:
    source, tools = bench.scratch / f"{shape.name}.bril", bench.tools
    source.write_text(shape.text())
    flat, args = bench.flatten(source), (str(shape.rounds),)
    expected = bench.oracle(flat, args)
    ample = f"--max-steps={2 * (expected.count or 0)}"
    commands = [
        tools.run(flat, args),
        tools.run(flat, args, INTERPRETED),
        tools.run(flat, (ample, *args)).named(LIMITED),
        Command(PROFILE, (tools.flatbril, "profile", flat, *args)),
        Command(
            SLOW_PROFILE, (tools.flatbril, "profile", "--engine=checked", flat, *args)
        ),
    ]
    workload = Workload(source, args, expected)
    return race(bench, f"compiling-{shape.name}", workload, commands, twins=False)
