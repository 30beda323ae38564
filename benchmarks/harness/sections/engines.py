"""That the default engine is never the wrong choice: on short runs, and odd shapes."""

import re
from pathlib import Path

from ..bench import Bench
from ..race import Race, race
from ..report import Report
from ..shapes import SHAPES, Shape
from ..standings import Target, slowdown, speedup, standings
from ..tools import CHECKED, INTERPRETED, OURS
from ..workloads import Workload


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
    """Races functions that strain the optimiser against the checked engine."""
    races = [_race_shape(bench, shape) for shape in bench.choose(SHAPES)]
    gain = speedup(over=CHECKED)
    return standings(
        races,
        len(SHAPES),
        [gain, speedup(INTERPRETED, over=CHECKED)],
        [Target(gain, "at least", 4, every=True)],
        [OURS, INTERPRETED, CHECKED],
    )


def _race_shape(bench: Bench, shape: Shape) -> Race:
    source = bench.scratch / f"{shape.name}.bril"
    source.write_text(shape.text())
    flat, args = bench.flatten(source), (str(shape.rounds),)
    # The tiers start from the text, to pay for lowering. The checked engine needs none.
    commands = [bench.tools.run(source, args, tier) for tier in (OURS, INTERPRETED)]
    commands.append(bench.tools.run(flat, args, CHECKED))
    workload = Workload(source, args, bench.oracle(flat, args))
    return race(bench, f"shapes-{shape.name}", workload, commands)
