"""What it costs to start, and that unused functions add nothing to it."""

import shutil
from dataclasses import replace

from ..bench import Bench
from ..commands import Command, Skipped, output_of
from ..measure import peak_memory
from ..report import Report, duration, judge, megabytes
from ..synthetic import FUNCTION_LENGTH, many_functions

FUNCTIONS = 20_000


def measure(bench: Bench) -> Report:
    """Times an empty Rust program, and one call into a tiny and a large file."""
    commands = [
        _empty_rust_program(bench),
        _call_one_of(bench, 1, "Tiny flat program"),
        _call_one_of(bench, FUNCTIONS, f"{FUNCTIONS:,} functions"),
    ]
    seconds = bench.time("startup", commands, repeat=200)
    for number, command in enumerate(commands):
        bench.watch(f"startup-{number}", command, memory=True)
    peaks = [peak_memory(command, bench.scratch, runs=15) for command in commands]
    rows = [
        [command.name, duration(time), megabytes(peak)]
        for command, time, peak in zip(commands, seconds, peaks, strict=True)
    ]
    empty, tiny, large = seconds
    _, tiny_peak, large_peak = peaks
    versus = f"{FUNCTIONS:,} functions against the tiny program"
    return Report(
        [["Program", "Time", "Peak memory"], *rows],
        [
            judge("Tiny program against empty Rust", tiny / empty, "at most", 1.25),
            judge(f"{versus}, time", large / tiny, "at most", 1.2),
            judge(f"{versus}, memory", large_peak / tiny_peak, "at most", 1.2),
        ],
    )


def _empty_rust_program(bench: Bench) -> Command:
    if shutil.which("rustc") is None:
        raise Skipped("rustc is not on PATH")
    source, binary = bench.scratch / "empty.rs", bench.scratch / "empty"
    source.write_text("fn main() {}\n")
    output_of(Command("rustc", ("rustc", "-O", source, "-o", binary)))
    return Command("Empty Rust program", (binary,))


def _call_one_of(bench: Bench, functions: int, name: str) -> Command:
    program = many_functions(functions * FUNCTION_LENGTH)
    workload = bench.generate(f"startup-{functions}", program)
    return replace(bench.confirmed_run(workload), name=name)
