"""Checking tools before they are timed, and calling hyperfine."""

import unittest
from pathlib import Path
from unittest.mock import Mock

from harness.bench import Bench
from harness.checking import Expected
from harness.commands import Command
from harness.measure import hyperfine
from harness.race import Race, race
from harness.workloads import Workload


def tool(name: str, prints: int, counts: int) -> Command:
    script = f"echo {prints}; echo total_dyn_inst: {counts} >&2"
    return Command(name, ("sh", "-c", script))


def run(count: int | None, *commands: Command) -> Race:
    """Races commands that should print 7, with a clock that always says 1."""
    bench = Mock(Bench, timeout=None, time=lambda _, timed: [1.0] * len(timed))
    workload = Workload(Path("x.json"), (), Expected.printing(b"7\n", count))
    return race(bench, "row", workload, list(commands))


class RaceTest(unittest.TestCase):
    def test_a_wrong_tool_is_not_timed(self) -> None:
        result = run(5, tool("flatbril", 7, 5), tool("brilirs", 8, 5))
        self.assertEqual(result.seconds, {"flatbril": 1.0})
        self.assertEqual(result.faults, {"brilirs": "wrong output"})
        self.assertIsNone(result.speedup())

    def test_an_unknown_count_comes_from_brilirs(self) -> None:
        result = run(None, tool("flatbril", 7, 6), tool("brilirs", 7, 5))
        self.assertEqual(result.count, 5)
        self.assertEqual(result.faults, {"flatbril": "wrong count"})

    def test_the_count_of_a_wrong_run_is_not_trusted(self) -> None:
        result = run(None, tool("flatbril", 7, 6), tool("brilirs", 8, 5))
        self.assertIsNone(result.count)
        self.assertEqual(result.faults, {"brilirs": "wrong output"})


class HyperfineTest(unittest.TestCase):
    PLAIN = Command("a", ("a", Path("my file")))

    def test_there_is_no_shell_where_none_is_needed(self) -> None:
        argv = hyperfine([self.PLAIN], 3, 0, Path("times.json")).argv
        self.assertIn("--shell=none", argv)
        self.assertEqual(argv[-1], "a 'my file'")

    def test_standard_input_is_redirected_by_a_shell(self) -> None:
        reader = Command("b", ("b", "-p"), Path("my file"))
        argv = hyperfine([self.PLAIN, reader], 3, 0, Path("times.json")).argv
        self.assertNotIn("--shell=none", argv)
        self.assertEqual(argv[-1], "b -p < 'my file'")
