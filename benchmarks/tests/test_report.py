"""Tables, verdicts and plots."""

import unittest
from xml.etree import ElementTree

from harness.plot import LEFT, RIGHT, Axis, speedup_plot
from harness.race import Race
from harness.report import Report, judge, markdown
from harness.sections.speed import SUITES, table

RACES = [
    Race("a<b", 1000, {"flatbril": 0.25, "brilirs": 1.0, "brilift": 0.125}, {}),
    Race("c", 2000, {"flatbril": 0.02, "brilirs": 0.72}, {"brilift": "fails"}),
]
[PUBLIC] = [suite for suite in SUITES if suite.name == "public"]


class ReportTest(unittest.TestCase):
    def test_a_bound_itself_counts_unless_the_target_is_below_it(self) -> None:
        self.assertTrue(judge("", 2, "at least", 2).met)
        self.assertTrue(judge("", 2, "at most", 2).met)
        self.assertFalse(judge("", 2, "below", 2).met)

    def test_markdown_shows_the_target_and_the_verdict(self) -> None:
        text = markdown("Title", Report(verdicts=[judge("Speed", 7.5, "at least", 8)]))
        self.assertIn("| Speed | at least 8x | 7.50x | **no** |", text)

    def test_the_table_has_faults_ratios_and_means(self) -> None:
        _, first, second, means = table(RACES, ["flatbril", "brilirs", "brilift"])
        self.assertEqual(first[-2:], ["4.00x", "2.00x"])
        self.assertEqual(second[2:], ["20.0 ms", "720.0 ms", "fails", "36.00x", "n/a"])
        self.assertEqual(means[-2:], ["12.00x", "2.00x (1 of 2 rows)"])

    def test_the_mean_and_the_lowest_row_are_judged_apart(self) -> None:
        self.assertEqual([v.met for v in PUBLIC.verdicts(RACES, 2)], [True, False])

    def test_some_of_the_rows_meet_no_target(self) -> None:
        self.assertEqual([v.met for v in PUBLIC.verdicts(RACES, 3)], [None, None])


class PlotTest(unittest.TestCase):
    def test_the_axis_is_logarithmic_and_holds_every_ratio(self) -> None:
        axis = Axis.around([0.3, 4])
        places = [axis.x(ratio) for ratio in (0.1, 1, 10)]
        self.assertEqual(places, [LEFT, (LEFT + RIGHT) / 2, RIGHT])

    def test_the_plot_is_xml_that_names_rows_and_timed_tools(self) -> None:
        words = set(ElementTree.fromstring(speedup_plot("T", RACES)).itertext())
        self.assertLessEqual({"a<b", "4.0x", "12.0x", "brilift -j"}, words)
        self.assertNotIn("fastbrili", words)
