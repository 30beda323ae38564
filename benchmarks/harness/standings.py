"""Turns races into a table of times and ratios, and judges their targets."""

from collections.abc import Sequence
from dataclasses import dataclass

from .race import Race, geometric_mean
from .report import MISSING, Relation, Report, Verdict, duration, judge, times
from .tools import BASELINE, OURS, label


@dataclass(frozen=True)
class Ratio:
    """A column that says how many times as fast `tool` is as `over`."""

    title: str
    tool: str
    over: str

    def of(self, race: Race) -> float | None:
        """Returns the ratio in one race, if both tools were timed."""
        return race.speedup(self.tool, self.over)


def speedup(tool: str = OURS, over: str = BASELINE) -> Ratio:
    """Returns the column of a tool's speed-up over another."""
    subject = "Speed-up" if tool == OURS else f"{label(tool)}: speed-up"
    return Ratio(f"{subject} over {label(over)}", tool, over)


def slowdown(tool: str, against: str) -> Ratio:
    """Returns the column of a tool's time against another's."""
    subject = "Time" if tool == OURS else f"{label(tool)}: time"
    return Ratio(f"{subject} against {label(against)}", against, tool)


@dataclass(frozen=True)
class Target:
    """A bound on the geometric mean of a ratio, or on `every` row of it."""

    ratio: Ratio
    relation: Relation
    bound: float
    every: bool = False

    def verdict(self, races: Sequence[Race], listed: int) -> Verdict:
        """Judges the target, which needs flatbril to be right in all `listed` rows."""
        whole = len(races) == listed and not any(race.failed for race in races)
        counted = [race for race in races if whole and not race.aside]
        rows = [(r, race.name) for race in counted if (r := self.ratio.of(race))]
        ratio, measure = geometric_mean(r for r, _ in rows), "geometric mean"
        if self.every:
            worst = max if self.relation in ("at most", "below") else min
            ratio, name = worst(rows) if rows else (None, MISSING)
            measure = f"worst row ({name})"
        subject = f"{self.ratio.title}, {measure}{_part(len(rows), len(counted))}"
        return judge(subject, ratio, self.relation, self.bound)


def standings(
    races: Sequence[Race],
    listed: int,
    ratios: Sequence[Ratio],
    targets: Sequence[Target],
    tools: Sequence[str],
) -> Report:
    """Reports on the races that were run, out of `listed`."""
    report = Report(
        table(races, tools, ratios),
        [target.verdict(races, listed) for target in targets],
        failed=any(race.failed for race in races),
        brief=table(races, tools, ratios, timed=tools[:1], counts=False),
    )
    if any(race.aside for race in races):
        report.notes.append("Rows in brackets are left out of the means and targets.")
    return report


def table(
    races: Sequence[Race],
    tools: Sequence[str],
    ratios: Sequence[Ratio],
    timed: Sequence[str] | None = None,
    counts: bool = True,
) -> list[list[str]]:
    """Lays out the ratios between tools, and the time or fault of each `timed` one."""
    timed = tools if timed is None else timed
    ratios = [ratio for ratio in ratios if {ratio.tool, ratio.over} <= set(tools)]

    def row(race: Race) -> list[str]:
        return [
            f"({race.name})" if race.aside else race.name,
            MISSING if race.count is None else f"{race.count:,}",
            *(race.faults.get(tool) or duration(race.seconds[tool]) for tool in timed),
            *(times(ratio.of(race)) for ratio in ratios),
        ]

    counted = [race for race in races if not race.aside]
    titles = [*map(label, timed), *(ratio.title for ratio in ratios)]
    rows = [["Program", "Instructions", *titles], *map(row, counted)]
    if ratios and len(counted) > 1:
        means = [_mean([ratio.of(race) for race in counted]) for ratio in ratios]
        rows.append(["Geometric mean", "", *[""] * len(timed), *means])
    rows += [row(race) for race in races if race.aside]
    return rows if counts else [[name, *rest] for name, _, *rest in rows]


def _mean(ratios: Sequence[float | None]) -> str:
    measured = sum(ratio is not None for ratio in ratios)
    return times(geometric_mean(ratios)) + _part(measured, len(ratios))


def _part(measured: int, rows: int) -> str:
    return f" ({measured} of {rows} rows)" if 0 < measured < rows else ""
