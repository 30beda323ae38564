"""Tables, verdicts and plots."""

import unittest
from xml.etree import ElementTree

from harness.plot import LEFT, RIGHT, Axis, speedup_plot
from harness.race import Race
from harness.report import Report, judge, markdown
from harness.sections.speed import OVER_JIT, RATIOS, SUITES
from harness.standings import Target, slowdown, table

RACES = [
    Race("a<b", 1000, {"flatbril": 0.25, "brilirs": 1.0, "brilift": 0.125}, {}),
    Race("c", 2000, {"flatbril": 0.02, "brilirs": 0.72}, {"brilift": "fails"}),
]
[PUBLIC] = [suite for suite in SUITES if suite.name == "public"]
ASIDE = Race("d", 1, {"flatbril": 1.0, "brilirs": 0.5, "brilift": 9.0}, {}, aside=True)
TOOLS = ["flatbril", "brilirs", "brilift"]


def met(races: list[Race], listed: int) -> list[bool | None]:
    return [target.verdict(races, listed).met for target in PUBLIC.targets]


class ReportTest(unittest.TestCase):
    def test_a_bound_itself_counts_unless_the_target_is_beyond_it(self) -> None:
        self.assertTrue(judge("", 2, "at least", 2).met)
        self.assertTrue(judge("", 2, "at most", 2).met)
        self.assertFalse(judge("", 2, "below", 2).met)
        self.assertFalse(judge("", 2, "above", 2).met)

    def test_markdown_shows_the_target_and_the_verdict(self) -> None:
        text = markdown("Title", Report(verdicts=[judge("Speed", 7.5, "at least", 8)]))
        self.assertIn("| Speed | at least 8× | 7.50× | **no** |", text)

    def test_the_table_has_faults_ratios_and_means(self) -> None:
        _, first, second, means = table(RACES, TOOLS, RATIOS)
        self.assertEqual(first[-2:], ["4.00×", "0.50×"])
        self.assertEqual(second[2:], ["20.0 ms", "720.0 ms", "fails", "36.0×", "n/a"])
        self.assertEqual(means[-2:], ["12.0×", "0.50× (1 of 2 rows)"])

    def test_the_mean_and_the_lowest_row_are_judged_apart(self) -> None:
        fast = Race("e", 1, {"flatbril": 1.0, "brilirs": 200.0, "brilift": 4.0}, {})
        self.assertEqual(met([*RACES, fast], 3), [True, False, None, True, False, None])

    def test_some_of_the_rows_meet_no_target(self) -> None:
        self.assertEqual(met(RACES, 3), [None] * 6)
        wrong = Race("e", 1, {"brilirs": 1.0}, {"flatbril": "wrong count"})
        self.assertEqual(met([*RACES, wrong], 3), [None] * 6)

    def test_a_target_says_how_many_rows_the_peer_could_run(self) -> None:
        verdict = Target(OVER_JIT, "above", 1).verdict(RACES, 2)
        self.assertTrue(verdict.subject.endswith("geometric mean (1 of 2 rows)"))
        self.assertEqual((verdict.measured, verdict.met), ("0.50×", False))

    def test_the_worst_row_under_an_upper_bound_is_the_highest(self) -> None:
        target = Target(slowdown("flatbril", "brilirs"), "at most", 0.1, every=True)
        verdict = target.verdict(RACES, 2)
        self.assertEqual(verdict.subject, "Time against brilirs, worst row (a<b)")
        self.assertEqual((verdict.measured, verdict.met), ("0.25×", False))

    def test_a_row_aside_is_shown_last_and_changes_no_mean(self) -> None:
        *rows, last = table([ASIDE, *RACES], TOOLS, RATIOS)
        self.assertEqual(rows, table(RACES, TOOLS, RATIOS))
        self.assertEqual([last[0], *last[-2:]], ["(d)", "0.50×", "9.00×"])
        for target in PUBLIC.targets:
            self.assertEqual(
                target.verdict([ASIDE, *RACES], 3), target.verdict(RACES, 2)
            )


class PlotTest(unittest.TestCase):
    def test_the_axis_is_logarithmic_and_holds_every_ratio(self) -> None:
        axis = Axis.around([0.3, 4])
        places = [axis.x(ratio) for ratio in (0.1, 1, 10)]
        self.assertEqual(places, [LEFT, (LEFT + RIGHT) / 2, RIGHT])

    def test_the_plot_is_xml_that_names_rows_and_timed_tools(self) -> None:
        words = set(ElementTree.fromstring(speedup_plot("T", RACES)).itertext())
        self.assertLessEqual({"a<b", "4.0x", "12.0x", "brilift -j"}, words)
        self.assertNotIn("fastbrili", words)

    def test_a_row_aside_is_drawn_and_leaves_the_mean_alone(self) -> None:
        plot = ElementTree.fromstring(speedup_plot("T", [ASIDE, *RACES]))
        self.assertLessEqual({"(d)", "0.5x", "12.0x"}, set(plot.itertext()))
