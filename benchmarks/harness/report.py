"""Holds results, judges them against targets, and words them as Markdown."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

Relation = Literal["at least", "above", "at most", "below"]
RELATIONS = {
    "at least": operator.ge,
    "above": operator.gt,
    "at most": operator.le,
    "below": operator.lt,
}
MISSING = "n/a"


@dataclass(frozen=True)
class Verdict:
    """A target, and whether it is met. That is None if it was not measured."""

    subject: str
    target: str
    measured: str
    met: bool | None


@dataclass
class Report:
    """One section's results. `failed` means that a run gave a wrong result.

    `brief` is the table as the manual has it, where that has fewer columns.
    """

    table: list[list[str]] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failed: bool = False
    brief: list[list[str]] = field(default_factory=list)


def judge(
    subject: str, ratio: float | None, relation: Relation, bound: float
) -> Verdict:
    """Holds a measured ratio against its bound."""
    met = None if ratio is None else bool(RELATIONS[relation](ratio, bound))
    return Verdict(subject, f"{relation} {bound:g}×", times(ratio), met)


def times(ratio: float | None) -> str:
    """Words a ratio."""
    if ratio is None:
        return MISSING
    return f"{ratio:.{2 if ratio < 10 else 1 if ratio < 100 else 0}f}×"


def duration(seconds: float) -> str:
    """Words a time in milliseconds."""
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 1}f} ms"


def megabytes(size: float) -> str:
    """Words a number of bytes."""
    return f"{size / 1e6:,.2f} MB"


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Lays out a header and rows, with all but the first column to the right."""
    header, *body = rows
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def markdown(title: str, report: Report, brief: bool = False) -> str:
    """Lays out a section: its figures, its targets, then its notes."""
    parts = [f"## {title}"]
    if report.table:
        parts.append(markdown_table(brief and report.brief or report.table))
    if report.verdicts:
        parts.append(_verdict_table(report.verdicts))
    return "\n\n".join([*parts, *report.notes]) + "\n"


def _verdict_table(verdicts: Iterable[Verdict]) -> str:
    words = {True: "yes", False: "**no**", None: "not measured"}
    rows = [[v.subject, v.target, v.measured, words[v.met]] for v in verdicts]
    return markdown_table([["Measure", "Target", "Result", "Met"], *rows])
