"""Runs our commands on an earlier build too, and keeps how each one has changed."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from .commands import Command
from .tools import Tools

# Two timings of one command can differ by this much.
NOISE = 1.05


@dataclass(frozen=True)
class Change:
    """A row's time or memory, as a multiple of that of the earlier build."""

    row: str
    measure: str
    ratio: float


@dataclass(frozen=True)
class Earlier:
    """An earlier build, and the changes since then that each section has found."""

    tools: Tools
    changes: dict[str, list[Change]] = field(default_factory=dict)

    def begin(self, section: str) -> None:
        """Starts the list to which `record` adds."""
        self.changes[section] = []

    def record(self, change: Change) -> None:
        """Adds to the list of the section that began last."""
        next(reversed(self.changes.values())).append(change)

    def twin(self, ours: Tools, command: Command) -> Command | None:
        """Returns `command` for the earlier build, if it is one of `ours`."""
        programs: dict[str | Path, str] = {
            ours.flatbril: self.tools.flatbril,
            ours.bril2flat: self.tools.bril2flat,
            ours.flat2bril: self.tools.flat2bril,
        }
        program, *words = command.argv
        if program not in programs:
            return None
        argv = (programs[program], *map(_own_file, words))
        return replace(command, name=twin_name(command.name), argv=argv)


def twin_name(name: str) -> str:
    """Returns the name under which the earlier build runs one of our commands."""
    return f"earlier {name}"


def is_twin(name: str) -> bool:
    """Whether `name` is that of a command of the earlier build."""
    return name.startswith(twin_name(""))


def twin_file(flat: Path) -> Path:
    """Returns where the earlier build keeps its flat file, with its own bytecode."""
    return flat.with_suffix(".earlier.fbril")


def _own_file(word: str | Path) -> str | Path:
    is_flat = isinstance(word, Path) and word.suffix == ".fbril"
    return twin_file(Path(word)) if is_flat else word
