"""Finds flatbril and its peers, and knows how each one is called."""

import os
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from .commands import Command, HarnessError, execute, output_of
from .translate import Untranslatable, compile_with_gcc
from .workloads import BENCHMARKS, Workload

OURS = "flatbril"
INTERPRETED = "interpreted"
REFERENCE = "reference"
CRANELIFT = "cranelift"
BASELINE = "brilirs"
JIT = "brilift"
GCC, GCC_NATIVE = "gcc", "gcc-native"
GCC_LEVELS = {GCC: ("-O2",), GCC_NATIVE: ("-O3", "-march=native")}
PEERS = (BASELINE, "brili", "fastbrili", "flat-bril", JIT, *GCC_LEVELS)
WITHOUT_COUNTS = ("flat-bril", JIT, *GCC_LEVELS)
LABELS = {
    JIT: "brilift -j",
    CRANELIFT: "Cranelift",
    **{name: f"gcc {' '.join(level)}" for name, level in GCC_LEVELS.items()},
}
# Every release takes this name for the reference engine.
ENGINE_FLAGS = {REFERENCE: "checked"}
CHOOSE_CRANELIFT = (("FLATBRIL_JIT_BACKEND", "cranelift"),)


@dataclass(frozen=True)
class Tools:
    """Where the project's three commands and the chosen peers are.

    `cranelift` is a build of `flatbril` whose JIT has that back end.
    """

    flatbril: str
    bril2flat: str
    flat2bril: str
    peers: dict[str, str]
    cranelift: str | None = None

    def flatten(self, source: Path, flat: Path) -> Command:
        """Returns the command that converts JSON or text to a flat file."""
        return Command("bril2flat", (self.bril2flat, source, "-o", flat))

    def unflatten(self, flat: Path) -> Command:
        """Returns the command that prints a flat file as JSON."""
        return Command("flat2bril", (self.flat2bril, flat))

    def to_json(self, source: Path, flat: Path) -> bytes:
        """Returns a program as JSON, and leaves it in `flat` on the way."""
        output_of(self.flatten(source, flat))
        return output_of(self.unflatten(flat))

    def run(self, file: Path, args: Iterable[str], engine: str = OURS) -> Command:
        """Returns the command that runs a file and counts, named for its engine."""
        if engine == CRANELIFT and self.cranelift:
            command = Command(engine, (self.cranelift, "run", "-p", file, *args))
            return replace(command, variables=CHOOSE_CRANELIFT)
        flags = () if engine == OURS else ("--engine", ENGINE_FLAGS.get(engine, engine))
        return Command(engine, (self.flatbril, "run", "-p", *flags, file, *args))

    def run_peer(self, name: str, workload: Workload) -> Command:
        """Returns the command with which a peer runs a workload in JSON."""
        path, source, args = self.peers[name], workload.source, workload.args
        if name == BASELINE:
            return Command(name, (path, "-p", "-f", source, *args))
        if name == JIT:
            return Command(name, (path, "-j", "--", *args), source)
        if level := GCC_LEVELS.get(name):
            try:
                return Command(name, (compile_with_gcc(path, source, level), *args))
            except Untranslatable:
                return Command(name, ("false",))
        if name == "flat-bril":
            # Like flatbril, it converts ahead of the timing. If it cannot, the
            # run that follows fails and is reported.
            file = (path, "--filename", source.with_suffix(".peer.fbril"))
            execute(Command(name, (*file, "--fbril"), source))
            return Command(name, (*file, "--interp", *args))
        return Command(name, (path, "-p", *args), source)


def label(tool: str) -> str:
    """Returns a tool's name as the report shows it."""
    return LABELS.get(tool, tool)


def find_tools(peers: Iterable[str] | None, cranelift: Path | None = None) -> Tools:
    """Finds the named peers, or with None all those that are installed."""
    release = BENCHMARKS.parent / "target" / "release"
    search = os.pathsep.join([*os.get_exec_path(), str(release)])
    commands = {name: GCC if name in GCC_LEVELS else name for name in PEERS}
    if peers is None:
        peers = [name for name in PEERS if shutil.which(commands[name])]
    return Tools(
        require(OURS, search),
        require("bril2flat", search),
        require("flat2bril", search),
        {name: require(commands[name]) for name in peers},
        with_cranelift(cranelift) if cranelift else None,
    )


def tools_in(folder: Path) -> Tools:
    """Returns another build of the three commands."""
    paths = [folder.absolute() / name for name in (OURS, "bril2flat", "flat2bril")]
    if missing := [path for path in paths if not shutil.which(path)]:
        raise HarnessError(f"{folder} has no command {missing[0].name}")
    flatbril, bril2flat, flat2bril = map(str, paths)
    return Tools(flatbril, bril2flat, flat2bril, {})


def with_cranelift(folder: Path) -> str:
    """Returns the `flatbril` in `folder`, once it has compiled with that back end."""
    flatbril = tools_in(folder).flatbril
    program = BENCHMARKS / "programs" / "takeuchi.bril"
    argv = (flatbril, "run", "--engine", "native", program, "3", "2", "1")
    variables = (*CHOOSE_CRANELIFT, ("FLATBRIL_JIT_LOG", "1"))
    log = execute(Command(CRANELIFT, argv, variables=variables)).stderr
    if "compiled by cranelift" not in log:
        raise HarnessError(f"{flatbril} was not built with --features cranelift")
    return flatbril


def require(name: str, search: str | None = None) -> str:
    """Returns the path of a command that has to be installed."""
    path = shutil.which(name, path=search)
    if path is None:
        raise HarnessError(f"{name} is not on PATH")
    return path
