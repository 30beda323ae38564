"""Reading lists of workloads."""

import tempfile
import unittest
from pathlib import Path

from harness.checking import Expected
from harness.commands import HarnessError
from harness.workloads import (
    BENCHMARKS,
    Workload,
    kernel_workloads,
    own_workloads,
    read_workloads,
)

HEADER = "program\targs\ttotal_dyn_inst\tstdout_sha256\n"


def read(text: str) -> list[Workload]:
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "list.tsv")
        listing.write_text(text)
        return read_workloads(listing, Path("root"))


class WorkloadsTest(unittest.TestCase):
    def test_paths_are_under_the_root_and_arguments_are_split(self) -> None:
        self.assertEqual(
            read(HEADER + "a/b.bril\t3 -9\t40\tabc\n\n"),
            [Workload(Path("root/a/b.bril"), ("3", "-9"), Expected("abc", 40))],
        )

    def test_a_bad_row_is_reported_with_its_line(self) -> None:
        with self.assertRaisesRegex(HarnessError, "list.tsv:2: "):
            read(HEADER + "a.bril\t3\tmany\tabc\n")

    def test_other_columns_are_refused(self) -> None:
        with self.assertRaisesRegex(HarnessError, "the columns must be"):
            read("name\tcount\n")

    def test_every_program_of_the_project_is_a_workload(self) -> None:
        self.assertCountEqual(
            {w.source for w in [*own_workloads(), *kernel_workloads()]},
            (BENCHMARKS / "programs").glob("*.bril"),
        )
