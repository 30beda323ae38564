"""How soon the debugger and `diff` answer in a long run, and the memory they take."""

from dataclasses import dataclass, replace

from ..bench import Bench
from ..checking import instruction_count
from ..commands import Command, HarnessError, Outcome
from ..measure import with_peak_memory
from ..report import Report, Verdict, duration, judge, megabytes, times
from ..tools import REFERENCE
from ..workloads import BENCHMARKS

# A step back is timed at this many places, spread over the run.
PLACES = 12
STEP_BACK_SECONDS = 0.05
SPARE_MEMORY = 256 << 20


@dataclass(frozen=True)
class Subject:
    """A run of about 100 million instructions.

    `variable` has its last value at the end of `@main`, and `bug` changes that value.
    """

    name: str
    args: tuple[str, ...]
    variable: str
    bug: tuple[str, str]


SUBJECTS = (
    Subject(
        "longest-hailstone",
        ("100000",),
        "best",
        ("steps: int = const 0;\n.walk", "steps: int = const 1;\n.walk"),
    ),
    # Its heap is large, and all of it is rewritten again and again.
    Subject("kernel-leapfrog", ("500000", "6"), "t9", ("const 2.0", "const 2.5")),
    Subject("deep-recursion", ("200000", "55"), "hash", ("const 31", "const 33")),
)


def measure(bench: Bench) -> Report:
    """Runs each command once, since each takes a second or more."""
    header = [
        "Program",
        "Reference engine",
        "`continue`",
        "Step back",
        "`why`",
        "`diff`",
        "Peak memory",
    ]
    report = Report([header])
    for subject in bench.choose(SUBJECTS):
        _measure(bench, subject, report)
    return report


def _measure(bench: Bench, subject: Subject, report: Report) -> None:
    source = BENCHMARKS / "programs" / f"{subject.name}.bril"
    flatbril, args = bench.tools.flatbril, subject.args

    def run(command: Command, status: int = 0) -> tuple[Outcome, float]:
        outcome, peak = with_peak_memory(command, bench.scratch, bench.timeout)
        if outcome.status != status:
            raise HarnessError(f"{command.line()}: the status is {outcome.status}")
        return outcome, peak

    def debug(*lines: str) -> tuple[float, float]:
        script = bench.scratch / "commands"
        script.write_text("".join(f"{line}\n" for line in lines))
        outcome, peak = run(
            Command("debug", (flatbril, "debug", source, *args), script)
        )
        if outcome.stderr:
            raise HarnessError(f"debug {subject.name}: {outcome.stderr.strip()}")
        return outcome.seconds, peak

    reference, own_peak = run(bench.tools.run(source, args, REFERENCE))
    steps = instruction_count(reference.stderr) or 0
    onward, _ = debug("run")
    # From the end to the start, so that each place is reached from a checkpoint.
    places = [f"goto {(steps - 1) * n // PLACES}" for n in range(PLACES, 0, -1)]
    jumps, _ = debug(*places)
    both, peak = debug(*(line for place in places for line in (place, "reverse-step")))
    back = max(both - jumps, 0) / PLACES
    why = (
        max(debug(places[0], f"why {subject.variable}")[0] - onward, 0)
        / reference.seconds
    )
    wrong = bench.scratch / source.name
    wrong.write_text(source.read_text().replace(*subject.bug, 1))
    diff = run(Command("diff", (flatbril, "diff", source, wrong, *args)), status=1)[0]

    forward, differ = onward / reference.seconds, diff.seconds / reference.seconds
    figures = [
        times(forward),
        duration(back),
        times(why),
        times(differ),
        megabytes(peak),
    ]
    report.table.append([subject.name, duration(reference.seconds), *figures])
    allowed = 4 * own_peak + SPARE_MEMORY
    verdicts = [
        judge("`continue` against the reference engine", forward, "at most", 1.5),
        Verdict(
            "a step back",
            f"below {duration(STEP_BACK_SECONDS)}",
            duration(back),
            back < STEP_BACK_SECONDS,
        ),
        judge("`why` against the reference engine", why, "at most", 10),
        judge("`diff` against the reference engine", differ, "at most", 10),
        Verdict(
            "peak memory",
            f"at most {megabytes(allowed)}",
            megabytes(peak),
            peak <= allowed,
        ),
    ]
    report.verdicts += [
        replace(it, subject=f"{subject.name}, {it.subject}") for it in verdicts
    ]
