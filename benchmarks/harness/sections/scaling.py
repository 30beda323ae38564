"""That converting and running stay near linear, whichever way a program grows."""

from ..bench import Bench
from ..commands import Command
from ..measure import peak_memory
from ..report import Report, duration, judge, megabytes
from ..synthetic import Synthetic, huge_function, many_functions, many_names

SIZES = (100_000, 1_000_000)
SHAPES = {
    "More functions": many_functions,
    "One huge function": huge_function,
    "More variables and labels": many_names,
}


def measure(bench: Bench) -> Report:
    """Converts and runs each shape at two sizes."""
    columns = [f"{what} at {n:,}" for what in ("Time", "Memory") for n in SIZES]
    report = Report([["Instructions as", *columns]])
    for title, shape in SHAPES.items():
        small, large = (_steps(bench, f"{shape.__name__}-{n}", shape(n)) for n in SIZES)
        for step in small:
            pair = [small[step], large[step]]
            seconds = bench.time(f"scaling-{shape.__name__}-{step}", pair)
            peaks = [peak_memory(command, bench.scratch) for command in pair]
            row = f"{title}, {step}"
            report.table.append([row, *map(duration, seconds), *map(megabytes, peaks)])
            report.verdicts += [
                judge(f"{row}, {what}", after / before, "at most", 15)
                for what, (before, after) in (("time", seconds), ("memory", peaks))
            ]
    return report


def _steps(bench: Bench, name: str, program: Synthetic) -> dict[str, Command]:
    workload = bench.generate(name, program)
    flat = workload.source.with_suffix(".fbril")
    return {
        "convert": bench.tools.flatten(workload.source, flat),
        "run": bench.confirmed_run(workload),
    }
