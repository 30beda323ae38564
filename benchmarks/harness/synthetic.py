"""Generates programs of any size, along with what they print and count."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .checking import Expected

Json = dict[str, Any]
Body = Iterator[Json]

FUNCTION_LENGTH = 50
minify = json.JSONEncoder(
    separators=(",", ":"), sort_keys=True, ensure_ascii=False
).encode


@dataclass(frozen=True)
class Synthetic:
    """A program that is made as it is written, to keep large ones out of memory."""

    functions: Callable[[], Iterator[tuple[str, Body]]]
    expected: Expected

    def write(self, path: Path) -> None:
        """Writes the program as minified JSON with sorted keys."""
        with path.open("w", encoding="utf-8") as file:
            file.write('{"functions":[')
            for number, (name, body) in enumerate(self.functions()):
                instrs = ",".join(map(minify, body))
                file.write("," if number else "")
                file.write(f'{{"instrs":[{instrs}],"name":"{name}"}}')
            file.write("]}")


def many_functions(instructions: int) -> Synthetic:
    """Functions of 50 instructions each, of which `@main` calls the last."""
    last = instructions // FUNCTION_LENGTH - 1
    additions = FUNCTION_LENGTH - 3

    def functions() -> Iterator[tuple[str, Body]]:
        yield "main", iter([{"op": "call", "funcs": [f"f{last}"]}])
        for number in range(last + 1):
            yield f"f{number}", _count_up(number, additions)

    return Synthetic(functions, _prints(last + additions, 1 + FUNCTION_LENGTH))


def huge_function(instructions: int) -> Synthetic:
    """One straight-line function that keeps reusing a few variables."""
    additions = instructions - 3
    return _main(lambda: _count_up(0, additions), _prints(additions, instructions))


def many_names(instructions: int) -> Synthetic:
    """One function with a variable and two labels for every three instructions.

    Each variable is defined behind a branch and read only at the end, so the
    live variables grow along with the blocks.
    """
    variables = instructions // 3

    def body() -> Body:
        yield _const("sum", 0)
        yield _const("one", 1)
        yield _value("go", "bool", "lt", "sum", "one")
        for n in range(variables):
            yield _branch("go", f"then{n}", f"next{n}")
            yield {"label": f"then{n}"}
            yield _const(f"v{n}", n)
            yield {"label": f"next{n}"}
        for n in range(variables):
            yield _value("sum", "int", "add", "sum", f"v{n}")
        yield _effect("print", "sum")

    return _main(body, _prints(sum(range(variables)), 3 * variables + 4))


def alloc_free(pairs: int, use_after_free: bool = False) -> Synthetic:
    """A loop that allocates and frees `pairs` blocks, then prints that number.

    With `use_after_free`, it goes on to load from a block freed before the loop,
    while a live block is there to be mistaken for it.
    """
    pointer = {"ptr": "int"}

    def body() -> Body:
        yield _const("one", 1)
        yield _const("pairs", pairs)
        yield _const("i", 0)
        yield _value("stale", pointer, "alloc", "one")
        yield _effect("store", "stale", "one")
        yield _effect("free", "stale")
        yield {"label": "loop"}
        yield _value("block", pointer, "alloc", "one")
        yield _effect("store", "block", "i")
        yield _value("i", "int", "load", "block")
        yield _effect("free", "block")
        yield _value("i", "int", "add", "i", "one")
        yield _value("more", "bool", "lt", "i", "pairs")
        yield _branch("more", "loop", "done")
        yield {"label": "done"}
        yield _effect("print", "i")
        if use_after_free:
            yield _value("block", pointer, "alloc", "one")
            yield _effect("store", "block", "i")
            yield _value("i", "int", "load", "stale")
            yield _effect("print", "i")
            yield _effect("free", "block")

    return _main(body, _prints(pairs, 7 * pairs + 7))


def _count_up(start: int, additions: int) -> Body:
    variables = FUNCTION_LENGTH
    yield _const("v0", start)
    yield _const("c", 1)
    for n in range(additions):
        yield _value(f"v{(n + 1) % variables}", "int", "add", f"v{n % variables}", "c")
    yield _effect("print", f"v{additions % variables}")


def _main(body: Callable[[], Body], expected: Expected) -> Synthetic:
    return Synthetic(lambda: iter([("main", body())]), expected)


def _prints(number: int, count: int) -> Expected:
    return Expected.printing(b"%d\n" % number, count)


def _const(dest: str, value: int) -> Json:
    return {"op": "const", "dest": dest, "type": "int", "value": value}


def _effect(op: str, *args: str) -> Json:
    return {"op": op, "args": args}


def _value(dest: str, type_: str | Json, op: str, *args: str) -> Json:
    return {"op": op, "args": args, "dest": dest, "type": type_}


def _branch(condition: str, *labels: str) -> Json:
    return {"op": "br", "args": [condition], "labels": labels}
