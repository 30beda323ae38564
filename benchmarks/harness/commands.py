"""Describes commands, and runs them once."""

import os
import shlex
import subprocess
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from signal import SIGKILL


class HarnessError(Exception):
    """A step that a measurement depends on has failed."""


class Skipped(Exception):
    """Something that a section needs was not given or is not installed."""


@dataclass(frozen=True)
class Command:
    """A named command line, and the file on its standard input, if any."""

    name: str
    argv: tuple[str | Path, ...]
    stdin: Path | None = None

    def line(self) -> str:
        """Returns the command as a shell would read it."""
        words = shlex.join(map(str, self.argv))
        return f"{words} < {shlex.quote(str(self.stdin))}" if self.stdin else words


@dataclass(frozen=True)
class Outcome:
    """What a run left behind. The status is None if it ran out of time."""

    status: int | None
    stdout: bytes
    stderr: str


def execute(command: Command, timeout: float | None = None) -> Outcome:
    """Runs a command to its end, or kills it and its children at the timeout."""
    with (
        open(command.stdin or os.devnull, "rb") as stdin,
        subprocess.Popen(
            command.argv,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        ) as process,
    ):
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            return Outcome(None, b"", "")
        finally:
            # In a group of its own, the command does not hear Ctrl-C either.
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, SIGKILL)
    return Outcome(process.returncode, stdout, stderr.decode(errors="replace"))


def output_of(command: Command) -> bytes:
    """Returns the standard output of a command that has to succeed."""
    try:
        outcome = execute(command)
    except OSError as error:
        raise HarnessError(f"cannot start {command.name}: {error}") from error
    if outcome.status != 0:
        last_words = outcome.stderr.strip().rpartition("\n")[2]
        raise HarnessError(
            f"{command.name} failed with status {outcome.status}: {last_words}"
        )
    return outcome.stdout
