"""Reads the command line, runs the chosen sections, and writes the report."""

import argparse
import os
import platform
import re
import shlex
import sys
import tempfile
import time
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from .bench import Bench
from .commands import HarnessError, Skipped
from .earlier import Earlier
from .report import Report, markdown
from .sections import CHANGES, SECTIONS
from .tools import PEERS, find_tools, require, tools_in
from .workloads import BENCHMARKS


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 1 if a result was wrong. A missed target is only reported."""
    options = _parser().parse_args(argv)
    try:
        require("hyperfine")
        tools = find_tools(options.peers, options.cranelift)
        earlier = Earlier(tools_in(options.earlier)) if options.earlier else None
    except HarnessError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"measuring {tools.flatbril}", file=sys.stderr)
    options.output.mkdir(parents=True, exist_ok=True)
    corpus = os.environ.get("BRIL_CORPUS")
    with tempfile.TemporaryDirectory(prefix="flatbril-compare-") as scratch:
        bench = Bench(
            tools=tools,
            earlier=earlier,
            scratch=Path(scratch),
            output=options.output,
            runs=options.runs,
            slow=options.slow,
            timeout=options.timeout,
            match=options.match,
            aside=options.aside,
            corpus=Path(corpus) if corpus else None,
            public_workloads=options.workloads,
            ssa_pass=tuple(options.ssa_pass),
        )
        return 0 if _compare(bench, _with_changes(options.only, bench)) else 1


def _with_changes(names: Sequence[str], bench: Bench) -> list[str]:
    """Puts the section that sums up the others last, if it has anything to say."""
    others = [name for name in names if name != CHANGES]
    return [*others, CHANGES] if bench.earlier or CHANGES in names else others


def _compare(bench: Bench, names: Sequence[str]) -> bool:
    method = (
        f"Times are for the whole process: medians of {bench.runs} or more runs,"
        f" or one run where that takes {bench.slow:g} s or more."
    )
    head = f"# flatbril compared\n\n{_machine()}. {method}\n"
    full, brief = [head], [head]
    right = True
    for name in names:
        title, measure = SECTIONS[name]
        print(f"{name}:", file=sys.stderr)
        started = time.monotonic()
        if bench.earlier:
            bench.earlier.begin(name)
        try:
            report = measure(bench)
        except Skipped as reason:
            report = Report(notes=[f"Skipped: {reason}."])
        except HarnessError as error:
            report = Report(notes=[f"**Failed:** {error}"], failed=True)
        right &= not report.failed
        print(f"  took {time.monotonic() - started:.0f} s", file=sys.stderr)
        full.append(markdown(title, report))
        brief.append(markdown(title, report, brief=True))
        print(brief[-1], flush=True)
        for file, parts in (("report.md", full), ("brief.md", brief)):
            (bench.output / file).write_text("\n".join(parts), encoding="utf-8")
    print(f"wrote {bench.output / 'report.md'}", file=sys.stderr)
    return right


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    details = cpuinfo.read_text() if cpuinfo.exists() else ""
    model = re.search(r"^model name\s*: (.*)", details, re.MULTILINE)
    processor = model[1] if model else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description="Compares flatbril with the other Bril interpreters on PATH.",
        epilog="BRIL_CORPUS names a Bril checkout, which holds the public programs.",
    )
    add = parser.add_argument
    add(
        "--only",
        type=_names(SECTIONS),
        default=list(SECTIONS),
        metavar="SECTIONS",
        help=f"a comma-separated choice of {', '.join(SECTIONS)} (default: all)",
    )
    add(
        "--peers",
        type=_names(PEERS),
        help=f"a comma-separated choice of {', '.join(PEERS)} (default: those on PATH)",
    )
    add(
        "--earlier",
        type=Path,
        metavar="DIR",
        help="the folder of an earlier build, to find every row that got slower",
    )
    add(
        "--cranelift",
        type=Path,
        metavar="DIR",
        help="the folder of a build with --features cranelift, to time that back end",
    )
    add(
        "--match",
        type=_pattern,
        default="",
        metavar="REGEX",
        help="run only the workloads whose name matches",
    )
    add(
        "--aside",
        type=_pattern,
        metavar="REGEX",
        help="show the workloads whose name matches, but leave them out of the means",
    )
    add("--runs", type=_positive, default=5, help="timed runs (default: %(default)s)")
    add(
        "--slow",
        type=float,
        default=5,
        metavar="SECONDS",
        help="run a command only once if it takes this long (default: %(default)s)",
    )
    add(
        "--timeout",
        type=_positive,
        default=120,
        metavar="SECONDS",
        help="how long a run may take to be checked (default: %(default)s)",
    )
    add(
        "--workloads",
        type=Path,
        metavar="FILE",
        help="the list of public workloads, with paths relative to BRIL_CORPUS",
    )
    add(
        "--ssa-pass",
        type=shlex.split,
        default=[],
        metavar="CMD",
        help="a command that converts the Bril JSON on its standard input to SSA",
    )
    add(
        "-o",
        "--output",
        type=Path,
        default=BENCHMARKS.parent / "target" / "compare",
        metavar="DIR",
        help="where the report and the plots go (default: target/compare)",
    )
    return parser


def _names(known: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = [name for name in text.split(",") if name]
        if unknown := [name for name in names if name not in known]:
            raise argparse.ArgumentTypeError(
                f"{unknown[0]} is not one of {', '.join(known)}"
            )
        return names

    return parse


def _pattern(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except re.error as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text} is not a positive whole number")
    return int(text)
