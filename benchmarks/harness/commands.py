"""Describes commands, and runs them once."""

import os
import shlex
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from signal import SIGKILL


class HarnessError(Exception):
    """A step that a measurement depends on has failed."""


class Skipped(Exception):
    """Something that a section needs was not given or is not installed."""


@dataclass(frozen=True)
class Command:
    """A named command line, and the file on its standard input, if any.

    A command that is meant to fail has the start of its message as `error`.
    `variables` are added to its environment.
    """

    name: str
    argv: tuple[str | Path, ...]
    stdin: Path | None = None
    error: str | None = None
    variables: tuple[tuple[str, str], ...] = ()

    def named(self, name: str) -> "Command":
        """Returns the same command under another name."""
        return replace(self, name=name)

    def line(self) -> str:
        """Returns the command as a shell would read it."""
        settings = [f"{name}={shlex.quote(value)}" for name, value in self.variables]
        words = " ".join([*settings, shlex.join(map(str, self.argv))])
        return f"{words} < {shlex.quote(str(self.stdin))}" if self.stdin else words


@dataclass(frozen=True)
class Outcome:
    """What a run left behind. The status is None if it ran out of time."""

    status: int | None
    stdout: bytes
    stderr: str
    seconds: float = 0


def execute(command: Command, timeout: float | None = None) -> Outcome:
    """Runs a command to its end, or kills it and its children at the timeout."""
    started = time.perf_counter()
    with (
        open(command.stdin or os.devnull, "rb") as stdin,
        # A pipe would slow down a command that writes line by line.
        tempfile.TemporaryFile() as stdout,
        subprocess.Popen(
            command.argv,
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            env={**os.environ, **dict(command.variables)},
            start_new_session=True,
        ) as process,
    ):
        try:
            stderr = process.communicate(timeout=timeout)[1].decode(errors="replace")
        except subprocess.TimeoutExpired:
            return Outcome(None, b"", "")
        finally:
            # In a group of its own, the command does not hear Ctrl-C either.
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, SIGKILL)
        seconds = time.perf_counter() - started
        stdout.seek(0)
        return Outcome(process.returncode, stdout.read(), stderr, seconds)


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
