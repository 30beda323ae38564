"""How much memory a run holds at its peak."""

from ..bench import Bench
from ..checking import RUN_TIME_ERROR, Expected, instruction_count
from ..commands import HarnessError, execute
from ..measure import peak_memory
from ..report import Report, Verdict, duration, judge, megabytes
from ..synthetic import alloc_free
from ..variants import Variant
from ..workloads import Workload

FEW_PAIRS, MANY_PAIRS = 1_000_000, 100_000_000
# Peak memory counts as flat within this ratio, since it varies from run to run.
FLAT = 1.1


def catalan(bench: Bench) -> Report:
    """Compares flatbril with brilirs on a small recursive program."""
    source = bench.need_corpus() / "benchmarks" / "core" / "catalan.bril"
    try:
        count = instruction_count(source.with_suffix(".prof").read_text())
        expected = Expected.printing(source.with_suffix(".out").read_bytes(), count)
    except OSError as error:
        raise HarnessError(f"cannot read {error.filename}") from error
    workload = Variant().prepare(bench, Workload(source, ("10",), expected))
    commands = bench.confirmed_run(workload), bench.confirmed_baseline(workload)
    ours, theirs = (peak_memory(it, bench.scratch, runs=15) for it in commands)
    bench.watch("catalan", commands[0], memory=True)
    return Report(
        [
            ["Tool", "Peak memory"],
            ["flatbril", megabytes(ours)],
            ["brilirs", megabytes(theirs)],
        ],
        [judge("Peak memory against brilirs", ours / theirs, "below", 0.5)],
    )


def churn(bench: Bench) -> Report:
    """Shows that freed blocks cost nothing, and are still known to be freed."""
    report = Report([["`alloc`/`free` pairs", "Time", "Peak memory"]])
    peaks = []
    for pairs in (FEW_PAIRS, MANY_PAIRS):
        name = f"alloc-{pairs}"
        command = bench.confirmed_run(bench.generate(name, alloc_free(pairs)))
        [seconds] = bench.time(name, [command])
        peaks.append(peak_memory(command, bench.scratch, bench.runs))
        if pairs == FEW_PAIRS:
            bench.watch(name, command, memory=True)
        report.table.append([f"{pairs:,}", duration(seconds), megabytes(peaks[-1])])
    caught = _catches_use_after_free(bench)
    subject = f"Peak memory at {MANY_PAIRS:,} pairs against {FEW_PAIRS:,}"
    report.verdicts = [
        judge(subject, peaks[1] / peaks[0], "at most", FLAT),
        Verdict("Use after free", "caught", "caught" if caught else "missed", caught),
    ]
    report.failed = not caught
    return report


def _catches_use_after_free(bench: Bench) -> bool:
    program = alloc_free(MANY_PAIRS, use_after_free=True)
    flat = bench.flatten(bench.generate("use-after-free", program).source)
    outcome = execute(bench.tools.run(flat, ()), bench.timeout)
    return outcome.status == RUN_TIME_ERROR and outcome.stdout == b"%d\n" % MANY_PAIRS
