"""That a run keeps its speed when it fails, is profiled or has a limit."""

from dataclasses import replace

from ..bench import Bench
from ..checking import Expected
from ..commands import Command, output_of
from ..endings import ENDINGS, FAILING_ARGUMENT
from ..race import Race, race
from ..report import MISSING, Report, Verdict, duration
from ..standings import Target, slowdown, speedup, standings
from ..tools import BASELINE, OURS
from ..variants import Variant
from ..workloads import Workload

PROFILE, LIMITED = "profile", "--max-steps"
# The loop ends after `2 * n + 3` steps if `n` is even, and never if it is odd.
COUNT_IN_TWOS = """@main(n: int) {
  two: int = const 2; i: int = const 0; sum: int = const 0;
.loop:
  sum: int = add sum i; i: int = add i two;
  there: bool = eq i n; br there .done .loop;
.done:
}"""
EVEN = 50_000_000
ALLOCATE = "@main { n: int = const 1; .l: p: ptr<int> = alloc n; jmp .l; }"
SECONDS_TO_REFUSE = 3.25


def measure(bench: Bench) -> Report:
    """Runs each public workload in each of those ways, and brilirs on it as it is."""
    listed = bench.need_public()
    races = [_race(bench, workload) for workload in bench.choose(listed)]
    runs = [*(ending.name for ending in ENDINGS), PROFILE]
    targets = [Target(speedup(run), "at least", 8) for run in runs]
    targets.append(Target(slowdown(LIMITED, against=OURS), "at most", 1.25))
    ratios = [target.ratio for target in targets]
    tools = [OURS, *runs, LIMITED, *_baseline(bench)]
    return standings(races, len(listed), ratios, targets, tools)


def _race(bench: Bench, original: Workload) -> Race:
    workload, tools = Variant().prepare(bench, original), bench.tools
    flat, args = bench.flatten(workload.source), workload.args
    ample = f"--max-steps={2 * (workload.expected.count or 0)}"
    commands = [
        tools.run(flat, args),
        replace(tools.run(flat, (ample, *args)), name=LIMITED),
        Command(PROFILE, (tools.flatbril, "profile", flat, *args)),
        *(tools.run_peer(peer, workload) for peer in _baseline(bench)),
    ]
    text = output_of(Command("flat2bril", (tools.flat2bril, "--text", flat))).decode()
    for ending in ENDINGS:
        source = bench.scratch / f"{workload.name}-{ending.name}.bril"
        source.write_text(ending.append_to(text), encoding="utf-8")
        run = tools.run(bench.flatten(source), (*args, FAILING_ARGUMENT))
        commands.append(replace(run, name=ending.name, error=ending.error))
    return race(bench, f"cliffs-{workload.name}", workload, commands)


def endless(bench: Bench) -> Report:
    """Times how soon the step limit and the heap limit stop a loop."""
    steps = 2 * EVEN + 3
    counting = _silent(bench, "endless-count", COUNT_IN_TWOS, steps)
    # brilirs has no limit, so it runs as many steps of the same loop and then ends.
    finite = replace(counting, args=(str(EVEN),))
    commands = [bench.tools.run_peer(peer, finite) for peer in _baseline(bench)]
    commands.append(
        _stopped(bench, counting, "step limit", f"--max-steps={steps}", "1")
    )
    stopped = race(bench, counting.name, counting, commands)
    target = Target(speedup(), "at least", 8)
    report = standings([stopped], 1, [speedup()], [target], [OURS, *_baseline(bench)])

    allocating = _silent(bench, "endless-alloc", ALLOCATE, None)
    command = _stopped(bench, allocating, "out of memory")
    refused = race(bench, allocating.name, allocating, [command])
    seconds = refused.seconds.get(OURS)
    report.verdicts.append(
        Verdict(
            "Time to refuse endless allocation",
            f"below {duration(SECONDS_TO_REFUSE)}",
            duration(seconds) if seconds else refused.faults.get(OURS, MISSING),
            seconds < SECONDS_TO_REFUSE if seconds else None,
        )
    )
    report.failed |= refused.failed
    return report


def _silent(bench: Bench, name: str, text: str, count: int | None) -> Workload:
    source = bench.scratch / f"{name}.bril"
    source.write_text(text)
    return Variant().prepare(bench, Workload(source, (), Expected.printing(b"", count)))


def _stopped(bench: Bench, workload: Workload, error: str, *args: str) -> Command:
    return replace(bench.tools.run(bench.flatten(workload.source), args), error=error)


def _baseline(bench: Bench) -> list[str]:
    return [BASELINE] if BASELINE in bench.tools.peers else []
