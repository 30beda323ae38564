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
    bench = Mock(Bench, timeout=None, aside=None)
    bench.twin.return_value = None
    bench.time_again = lambda _, timed: {command.name: 1.0 for command in timed}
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

    def test_only_a_fault_of_ours_fails_the_race(self) -> None:
        self.assertTrue(run(5, tool("interpreted", 8, 5)).failed)
        self.assertFalse(run(5, tool("flatbril", 7, 5), tool("gcc", 8, 5)).failed)


class TimeAgainTest(unittest.TestCase):
    A, B = Command("a", ("a",)), Command("b", ("b",))

    def test_a_slow_command_keeps_the_time_of_its_first_run(self) -> None:
        bench = Mock(Bench, slow=5, time=Mock(return_value=[0.5]))
        seconds = Bench.time_again(bench, "row", {self.A: 7.0, self.B: 0.6})
        self.assertEqual(seconds, {"a": 7.0, "b": 0.5})
        bench.time.assert_called_once_with("row", [self.B], repeat=1)

    def test_brief_commands_get_more_runs(self) -> None:
        bench = Mock(Bench, slow=5, time=Mock(return_value=[0.001, 0.002]))
        Bench.time_again(bench, "row", {self.A: 0.001, self.B: 0.002})
        bench.time.assert_called_once_with("row", [self.A, self.B], repeat=10)


class HyperfineTest(unittest.TestCase):
    PLAIN = Command("a", ("a", Path("my file")))

    def test_there_is_no_shell_where_none_is_needed(self) -> None:
        argv = hyperfine([self.PLAIN], 3, 0, Path("times.json")).argv
        self.assertIn("--shell=none", argv)
        self.assertEqual(argv[-1], "a 'my file'")

    def test_a_failure_is_ignored_only_where_one_is_meant(self) -> None:
        failing = Command("b", ("b",), error="division by zero")
        for command, ignored in ((self.PLAIN, False), (failing, True)):
            argv = hyperfine([command], 3, 0, Path("times.json")).argv
            self.assertEqual("--ignore-failure" in argv, ignored)

    def test_standard_input_is_redirected_by_a_shell(self) -> None:
        reader = Command("b", ("b", "-p"), Path("my file"))
        argv = hyperfine([self.PLAIN, reader], 3, 0, Path("times.json")).argv
        self.assertNotIn("--shell=none", argv)
        self.assertEqual(argv[-1], "b -p < 'my file'")
