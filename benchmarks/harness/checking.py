"""Decides whether a run gave the right result."""

import hashlib
import re
from dataclasses import dataclass

from .commands import Outcome

RUN_TIME_ERROR = 2


@dataclass(frozen=True)
class Expected:
    """The hash of a program's output, and its instruction count if known."""

    sha256: str
    count: int | None

    @classmethod
    def printing(cls, stdout: bytes, count: int | None) -> "Expected":
        """Expects exactly `stdout`."""
        return cls(hashlib.sha256(stdout).hexdigest(), count)


def instruction_count(stderr: str) -> int | None:
    """Returns the count that `-p` printed, if there is one."""
    match = re.search(r"^total_dyn_inst: (\d+)$", stderr, re.MULTILINE)
    return int(match[1]) if match else None


def fault(
    outcome: Outcome, expected: Expected, counts: bool = True, error: str | None = None
) -> str | None:
    """Says what is wrong with a run.

    `counts` is whether the tool counts at all. A run that has to end in `error`
    gives no count, and must go on to name the function that is to blame.
    """
    if outcome.status is None:
        return "timed out"
    if error:
        message, _, explanation = outcome.stderr.partition("\n")
        if outcome.status != RUN_TIME_ERROR or not message.startswith(
            f"error: {error}"
        ):
            return "wrong error"
        if "in @" not in explanation:
            return "no explanation"
    elif outcome.status != 0:
        return "fails"
    if hashlib.sha256(outcome.stdout).hexdigest() != expected.sha256:
        return "wrong output"
    if error or not counts or expected.count is None:
        return None
    if instruction_count(outcome.stderr) != expected.count:
        return "wrong count"
    return None
