"""What has become slower or larger since the earlier build."""

from ..bench import Bench
from ..commands import Skipped
from ..earlier import NOISE, Change
from ..race import geometric_mean
from ..report import Report, markdown_table, times


def measure(bench: Bench) -> Report:
    """Sums up what the sections before this one have recorded."""
    if bench.earlier is None:
        raise Skipped("--earlier is not given")
    return summary(bench.earlier.changes)


def summary(changes: dict[str, list[Change]]) -> Report:
    """Gives a mean for each measure of each section, and every row that got worse."""
    means = [["Section", "Measure", "Rows", "Against the earlier build"]]
    for section, found in changes.items():
        for measure in dict.fromkeys(change.measure for change in found):
            ratios = [change.ratio for change in found if change.measure == measure]
            mean = times(geometric_mean(ratios))
            means.append([section, measure, str(len(ratios)), mean])
    worse = [c for found in changes.values() for c in found if c.ratio > NOISE]
    worse.sort(key=lambda change: -change.ratio)
    if not worse:
        return Report(means, notes=[f"No row is worse by more than {times(NOISE)}."])
    rows = [[change.row, change.measure, times(change.ratio)] for change in worse]
    listing = markdown_table([["Row", "Measure", "Against the earlier build"], *rows])
    return Report(means, notes=[f"Worse by more than {times(NOISE)}:", listing])
