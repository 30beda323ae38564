"""Checking tools before they are timed, and calling hyperfine."""

import json
import tempfile
import unittest
from pathlib import Path
from unittest.mock import Mock, patch

from harness.bench import Bench
from harness.checking import Expected
from harness.commands import Command, HarnessError, output_of
from harness.measure import hyperfine, median_times
from harness.race import Race, race
from harness.tools import CRANELIFT, Tools, with_cranelift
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

    def test_the_commands_take_turns(self) -> None:
        other = Command("b", ("b",))
        turns = [{"times": it} for it in ([1, 9], [20, 21], [2, 3], [22, 90])]
        with (
            tempfile.TemporaryDirectory() as folder,
            patch("harness.measure.output_of") as start,
        ):
            export = Path(folder, "times.json")
            export.write_text(json.dumps({"results": turns}))
            medians = median_times([self.PLAIN, other], 2, 2, export)
        self.assertEqual(medians, [2.5, 21.5])
        self.assertEqual(start.call_args.args[0].argv[-4:], ("a 'my file'", "b") * 2)


class CraneliftTest(unittest.TestCase):
    def build(self, script: str) -> Path:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        for name in ("flatbril", "bril2flat", "flat2bril"):
            Path(folder.name, name).write_text(f"#!/bin/sh\n{script}\n")
            Path(folder.name, name).chmod(0o755)
        return Path(folder.name)

    def test_the_back_end_is_chosen_when_checked_and_when_timed(self) -> None:
        path = str(self.build("echo $FLATBRIL_JIT_BACKEND") / "flatbril")
        command = Tools("a", "b", "c", {}, path).run(Path("x"), (), CRANELIFT)
        self.assertEqual(output_of(command), b"cranelift\n")
        *flags, line = hyperfine([command], 1, 0, Path("times.json")).argv
        self.assertNotIn("--shell=none", flags)
        self.assertEqual(output_of(Command("sh", ("sh", "-c", line))), b"cranelift\n")

    def test_a_build_without_the_back_end_is_refused(self) -> None:
        right = self.build("echo compiled by $FLATBRIL_JIT_BACKEND >&2")
        self.assertEqual(with_cranelift(right), str(right / "flatbril"))
        with self.assertRaisesRegex(HarnessError, "not built with --features"):
            with_cranelift(self.build("echo compiled by x64 >&2"))
