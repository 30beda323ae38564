"""Comparing with an earlier build."""

import unittest
from pathlib import Path
from unittest.mock import Mock

from harness.bench import Bench
from harness.commands import Command
from harness.earlier import Change, Earlier
from harness.race import Race
from harness.report import markdown
from harness.sections.changes import summary
from harness.tools import Tools

NOW = Tools("new/flatbril", "new/bril2flat", "new/flat2bril", {})
THEN = Tools("old/flatbril", "old/bril2flat", "old/flat2bril", {})
RUN = NOW.run(Path("a.fbril"), ["7"])


def recorded(first: float, second: float) -> list[Change]:
    """Records a run whose twin takes 1 s, and which takes these times in turn."""
    earlier = Earlier(THEN)
    earlier.begin("section")
    bench = Mock(Bench, earlier=earlier, slow=5, twin=lambda c: earlier.twin(NOW, c))
    bench.time_again.return_value = {"flatbril": second, "earlier flatbril": 1}
    Bench.record(bench, "row", RUN, {"flatbril": first, "earlier flatbril": 1})
    return earlier.changes["section"]


class EarlierTest(unittest.TestCase):
    def test_a_twin_has_the_earlier_command_and_its_own_flat_file(self) -> None:
        twin = Earlier(THEN).twin(NOW, RUN)
        self.assertEqual(twin and twin.line(), "old/flatbril run -p a.earlier.fbril 7")
        self.assertIsNone(Earlier(THEN).twin(NOW, Command("brili", ("brili",))))

    def test_a_row_is_slower_only_if_a_second_timing_agrees(self) -> None:
        self.assertEqual(recorded(2, 1.01), [Change("row", "flatbril", 1.01)])
        self.assertEqual(recorded(2, 3), [Change("row", "flatbril", 2)])
        self.assertEqual(recorded(0.9, 0.1), [Change("row", "flatbril", 0.9)])

    def test_a_fault_of_the_earlier_build_is_not_ours(self) -> None:
        self.assertFalse(Race("a", 1, {}, {"earlier flatbril": "fails"}).failed)

    def test_a_slower_row_is_listed_although_the_mean_is_better(self) -> None:
        changes = [Change("loops", "time", 0.125), Change("prints", "time", 2)]
        text = markdown("T", summary({"own": changes}))
        self.assertIn("| own | time | 2 | 0.50× |", text)
        self.assertIn("| prints | time | 2.00× |", text)
        self.assertNotIn("loops", text)
