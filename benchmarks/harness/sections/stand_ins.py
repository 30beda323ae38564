"""How much `flatbril exec` speeds up Bril's own test runs, with no edit to them."""

import filecmp
import os
import shutil
from itertools import zip_longest
from pathlib import Path

from ..bench import Bench
from ..commands import Command, HarnessError, Outcome, Skipped, execute
from ..report import Report, duration, judge, times

# Those that Bril's Makefile tests.
USUAL_FOLDERS = ("core", "float", "mem", "mixed")


def turnt(bench: Bench) -> Report:
    """Runs Turnt on the usual benchmarks, under their own configuration."""
    folder = _folder_of(bench, "benchmarks/turnt.toml")
    listed = sorted(f for name in USUAL_FOLDERS for f in folder.glob(f"{name}/*.bril"))
    files = [str(file.relative_to(folder)) for file in bench.choose(listed)]
    report, gain = _both_ways(bench, folder, "turnt", files)
    whole = gain if len(files) == len(listed) else None
    subject = "Speed-up over the reference tools"
    report.verdicts.append(judge(subject, whole, "at least", 40))
    return report


def brench(bench: Bench) -> Report:
    """Runs brench's example, in which two Python passes stay as slow as they were."""
    folder = _folder_of(bench, "brench/example.toml")
    listed = sorted(folder.glob("../benchmarks/core/*.bril"))
    files = [str(file.relative_to(folder)) for file in bench.choose(listed)]
    # With its default of more jobs than cores, the reference tools can time out.
    jobs = f"--jobs={os.cpu_count()}"
    return _both_ways(bench, folder, "brench", files, jobs, "example.toml")[0]


def _folder_of(bench: Bench, configuration: str) -> Path:
    path = bench.need_corpus() / configuration
    if not path.exists():
        raise Skipped(f"BRIL_CORPUS has no {configuration}")
    return path.parent


def _both_ways(
    bench: Bench, folder: Path, runner: str, files: list[str], *options: str
) -> tuple[Report, float]:
    """Times a runner on the reference tools and on ours, and returns the speed-up."""
    for name in (runner, "bril2json", "brili"):
        path = shutil.which(name)
        if path is None or filecmp.cmp(path, bench.tools.flatbril):
            raise Skipped(f"the original {name} is not first on PATH")
    inside = ("env", f"--chdir={folder}")
    line = (runner, *options, *files)
    flatbril = Path(bench.tools.flatbril).absolute()
    reference = Command("Reference tools", (*inside, *line))
    ours = Command("`flatbril exec`", (*inside, flatbril, "exec", *line))
    outcomes = {command: execute(command) for command in (ours, reference)}
    if difference := first_difference(outcomes[reference], outcomes[ours]):
        once = " and ".join(duration(outcomes[c].seconds) for c in (reference, ours))
        raise HarnessError(f"{runner} {difference}. The runs took {once}.")
    seconds = bench.time_again(runner, {c: o.seconds for c, o in outcomes.items()})
    pair = seconds[reference.name], seconds[ours.name]
    gain = pair[0] / pair[1]
    header = ["Runner", "Programs", reference.name, ours.name, "Speed-up"]
    row = [runner, str(len(files)), *map(duration, pair), times(gain)]
    return Report([header, row]), gain


def first_difference(reference: Outcome, ours: Outcome) -> str | None:
    """Says why two runs do not both succeed with the same results."""
    if reference.status != 0:
        return "fails with the reference tools"
    lines = [o.stdout.decode(errors="replace").splitlines() for o in (reference, ours)]
    # On deep recursion brili overflows its stack now and then, and is then no judge.
    lost = tuple(
        line.split(",")[0] + "," for line in lines[0] if line.endswith(",missing")
    )
    for theirs, mine in zip_longest(*lines, fillvalue=""):
        if theirs != mine and not theirs.startswith(lost):
            return f"gives {theirs!r} with the reference tools, and {mine!r} with ours"
    return "fails with our tools" if ours.status != 0 else None
