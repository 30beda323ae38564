"""Running a command once, and judging what it did."""

import unittest

from harness.checking import Expected, fault
from harness.commands import Command, HarnessError, Outcome, execute, output_of
from harness.sections.stand_ins import first_difference

EXPECTED = Expected.printing(b"7\n", 12)
COUNT = "total_dyn_inst: 12\n"


class FaultTest(unittest.TestCase):
    def test_each_fault_is_named(self) -> None:
        cases = {
            Outcome(0, b"7\n", COUNT): None,
            Outcome(0, b"8\n", COUNT): "wrong output",
            Outcome(0, b"7\n", "total_dyn_inst: 120\n"): "wrong count",
            Outcome(0, b"7\n", ""): "wrong count",
            Outcome(2, b"7\n", COUNT): "fails",
            Outcome(None, b"", ""): "timed out",
        }
        for outcome, problem in cases.items():
            with self.subTest(outcome):
                self.assertEqual(fault(outcome, EXPECTED), problem)

    def test_a_tool_that_cannot_count_is_judged_by_its_output(self) -> None:
        self.assertIsNone(fault(Outcome(0, b"7\n", ""), EXPECTED, counts=False))
        wrong = fault(Outcome(0, b"", ""), EXPECTED, counts=False)
        self.assertEqual(wrong, "wrong output")

    def test_a_run_that_has_to_fail_needs_its_error_output_and_explanation(
        self,
    ) -> None:
        message = "error: division by zero\n"
        explained = message + "in @main: q: int = div a b;\n"
        cases = {
            Outcome(2, b"7\n", explained): None,
            Outcome(2, b"", explained): "wrong output",
            Outcome(2, b"7\n", message): "no explanation",
            Outcome(1, b"7\n", explained): "wrong error",
            Outcome(2, b"7\n", "error: out of memory\nin @main"): "wrong error",
            Outcome(0, b"7\n", COUNT): "wrong error",
        }
        for outcome, problem in cases.items():
            with self.subTest(outcome):
                self.assertEqual(fault(outcome, EXPECTED, error="division"), problem)

    def test_two_test_runs_must_both_succeed_with_the_same_lines(self) -> None:
        good = Outcome(0, b"ok 1\nok 2\n", "")
        self.assertIsNone(first_difference(good, good))
        self.assertIn("'ok 2'", first_difference(good, Outcome(0, b"ok 1\n", "")))
        bad = Outcome(1, good.stdout, "")
        self.assertEqual(first_difference(good, bad), "fails with our tools")
        self.assertEqual(first_difference(bad, bad), "fails with the reference tools")

    def test_only_the_reference_may_lose_a_benchmark(self):
        whole = Outcome(0, b"deep,baseline,9\ndeep,lvn,8\n", "")
        lost = Outcome(0, b"deep,baseline,missing\ndeep,lvn,incorrect\n", "")
        self.assertIsNone(first_difference(lost, whole))
        self.assertIn("missing", first_difference(whole, lost))


class CommandTest(unittest.TestCase):
    def test_a_command_that_hangs_is_stopped(self) -> None:
        outcome = execute(Command("hang", ("sleep", "60")), timeout=0.01)
        self.assertIsNone(outcome.status)

    def test_a_failed_step_gives_its_name_and_last_message(self) -> None:
        command = Command("step", ("sh", "-c", "echo one >&2; echo two >&2; exit 3"))
        with self.assertRaisesRegex(HarnessError, "^step failed with status 3: two$"):
            output_of(command)
