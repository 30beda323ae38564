"""How fast programs convert, and how small they become."""

import json
import shlex
from pathlib import Path

from ..bench import Bench
from ..commands import Command, HarnessError, output_of
from ..measure import peak_memory
from ..report import Report, duration, judge, megabytes, times
from ..synthetic import many_functions, minify
from ..workloads import BENCHMARKS

INSTRUCTIONS = 1_000_000


def to_flat(bench: Bench) -> Report:
    """Times bril2flat against brilirs, which loads it all to run one function."""
    workload = bench.generate("convert", many_functions(INSTRUCTIONS))
    load = bench.confirmed_baseline(workload)
    bench.confirmed_run(workload)
    convert = bench.tools.flatten(workload.source, bench.scratch / "convert.fbril")
    ours, theirs = bench.time("convert", [convert, load])
    bench.watch("convert", convert)
    peak = peak_memory(convert, bench.scratch)
    their_peak = peak_memory(load, bench.scratch)
    size = workload.source.stat().st_size
    return Report(
        [
            [f"{megabytes(size)} of JSON", "Time", "Peak memory"],
            ["bril2flat", duration(ours), megabytes(peak)],
            ["brilirs, loading it", duration(theirs), megabytes(their_peak)],
        ],
        [
            judge("Speed-up over brilirs", theirs / ours, "at least", 8),
            judge("Peak memory against the input", peak / size, "at most", 2),
        ],
    )


def round_trip(bench: Bench) -> Report:
    """Times each direction, and both in a pipe, from small programs to large."""
    rows = [["Instructions", "bril2flat", "flat2bril", "Both, in a pipe"]]
    for instructions in (INSTRUCTIONS // 1000, INSTRUCTIONS):
        name = f"roundtrip-{instructions}"
        source = bench.generate(name, many_functions(instructions)).source
        flat = bench.flatten(source)
        there, back = bench.tools.flatten(source, flat), bench.tools.unflatten(flat)
        first = shlex.join([bench.tools.bril2flat, str(source)])
        pipe = f"{first} | {shlex.quote(bench.tools.flat2bril)}"
        both = Command("both", ("sh", "-c", pipe))
        for command in (back, both):
            # The source has sorted keys, and no white space even in its strings.
            if output_of(command).translate(None, b" \n") != source.read_bytes():
                raise HarnessError(f"{command.line()}: the JSON has changed")
        seconds = bench.time(name, [there, back, both])
        rows.append([f"{instructions:,}", *map(duration, seconds)])
    return Report(rows)


def size(bench: Bench) -> Report:
    """Adds up flat files and minified JSON, for own and for public programs."""
    report = Report([["Programs", "Files", "Minified JSON", "Flat", "Flat to JSON"]])
    _add_sizes(bench, report, "The project's", BENCHMARKS / "programs")
    ratio = None
    if bench.corpus:
        ratio = _add_sizes(bench, report, "Public", bench.corpus / "benchmarks")
    subject = "Public benchmarks, flat against minified JSON"
    report.verdicts.append(judge(subject, ratio, "at most", 0.6))
    return report


def _add_sizes(bench: Bench, report: Report, name: str, folder: Path) -> float:
    sources = list(folder.rglob("*.bril"))
    if not sources:
        raise HarnessError(f"{folder} holds no Bril programs")
    flat = bench.scratch / "size.fbril"
    json_bytes = flat_bytes = 0
    for source in sources:
        program = json.loads(bench.tools.to_json(source, flat))
        json_bytes += len(minify(program).encode())
        flat_bytes += flat.stat().st_size
    ratio = flat_bytes / json_bytes
    sizes = [f"{total:,} B" for total in (json_bytes, flat_bytes)]
    report.table.append([name, str(len(sources)), *sizes, times(ratio)])
    return ratio
