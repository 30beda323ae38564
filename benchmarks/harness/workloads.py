"""Reads lists of programs with their arguments and expected results."""

import csv
from dataclasses import dataclass
from pathlib import Path

from .checking import Expected
from .commands import HarnessError

BENCHMARKS = Path(__file__).resolve().parent.parent
COLUMNS = ["program", "args", "total_dyn_inst", "stdout_sha256"]


@dataclass(frozen=True)
class Workload:
    """A program, its arguments, and what it has to print and count."""

    source: Path
    args: tuple[str, ...]
    expected: Expected

    @property
    def name(self) -> str:
        """The program's file name, without the extension."""
        return self.source.stem


def read_workloads(listing: Path, root: Path) -> list[Workload]:
    """Reads a tab-separated list whose paths are relative to `root`."""
    try:
        lines = listing.read_text(encoding="utf-8").splitlines()
    except OSError as error:
        raise HarnessError(f"cannot read {listing}: {error.strerror}") from error
    rows = csv.reader(lines, delimiter="\t")
    if next(rows, None) != COLUMNS:
        raise HarnessError(f"{listing}: the columns must be {', '.join(COLUMNS)}")
    workloads = []
    for row in filter(None, rows):
        try:
            program, args, count, sha256 = row
            expected = Expected(sha256, int(count))
        except ValueError as error:
            raise HarnessError(f"{listing}:{rows.line_num}: {error}") from error
        workloads.append(Workload(root / program, tuple(args.split()), expected))
    return workloads


def own_workloads() -> list[Workload]:
    """Reads the list of the project's programs."""
    return read_workloads(BENCHMARKS / "workloads.tsv", BENCHMARKS)


def kernel_workloads() -> list[Workload]:
    """Reads the list of array kernels, at sizes that hide the time to start."""
    return read_workloads(BENCHMARKS / "kernels.tsv", BENCHMARKS)


def large_workloads(corpus: Path) -> list[Workload]:
    """Reads the list of Bril's benchmarks that stress calls and small blocks."""
    return read_workloads(BENCHMARKS / "large.tsv", corpus)
