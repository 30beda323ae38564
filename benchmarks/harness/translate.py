"""Translates Bril to C with no checks and no count, which shows the limit of speed.

It takes correct programs in which each variable has one type, and no speculation.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from .commands import Command, output_of
from .synthetic import Json

RUNTIME = Path(__file__).with_name("runtime.h")
# Ints wrap, and floats round after each operation, as in Bril.
FLAGS = ("-fwrapv", "-ffp-contract=off")

ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
ORDER = {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
INFIX = {
    **{kind + op: sign for kind in ("", "f") for op, sign in ARITHMETIC.items()},
    **{kind + op: sign for kind in ("", "f", "c") for op, sign in ORDER.items()},
    "and": "&",
    "or": "|",
    "ptradd": "+",
}
TEMPLATES = {
    **{op: f"{{0}} {sign} {{1}}" for op, sign in INFIX.items()},
    **dict.fromkeys(("id", "char2int", "int2char"), "{0}"),
    "not": "!{0}",
    "float2bits": "(pun){{.number = {0}}}.bits",
    "bits2float": "(pun){{.bits = {0}}}.number",
    "alloc": "malloc({0} * sizeof *{dest})",
    "free": "free({0})",
    "load": "*{0}",
    "store": "*{0} = {1}",
    "set": "shadow_{0} = {1}",
    "get": "shadow_{dest}",
    "undef": "0",
    "nop": "",
    "jmp": "goto {labels[0]}",
    "br": "if ({0}) goto {labels[0]}; else goto {labels[1]}",
    "call": "{funcs[0]}({all})",
    "ret": "return {all}",
}


class Untranslatable(Exception):
    """The program uses something that has no plain counterpart in C."""


def compile_with_gcc(gcc: str, source: Path, level: Sequence[str] = ("-O2",)) -> Path:
    """Compiles a program in JSON, and returns the executable, which is beside it."""
    code, binary = source.with_suffix(".c"), source.with_suffix(f".gcc{level[0]}")
    code.write_text("\n".join(to_c(json.loads(source.read_bytes()))) + "\n")
    files = ("-include", RUNTIME, code, "-o", binary, "-lm")
    output_of(Command("gcc", (gcc, *level, *FLAGS, *files)))
    return binary


def to_c(program: Json) -> Iterator[str]:
    """Yields the lines of a C program, which needs `RUNTIME` before it."""
    functions = {function["name"]: function for function in program["functions"]}
    yield from (f"{_signature(function)};" for function in functions.values())
    for function in functions.values():
        yield from _function(function)
    parameters = enumerate(functions["main"].get("args", []), start=1)
    args = ", ".join(f"parse_{p['type']}(argv[{n}])" for n, p in parameters)
    yield "int main(int argc, char **argv) {"
    yield f"  {_name('f', 'main')}({args});"
    yield "}"


def _signature(function: Json) -> str:
    args = function.get("args", [])
    parameters = ", ".join(f"{_type(a['type'])} {_name('v', a['name'])}" for a in args)
    result = _type(function["type"]) if "type" in function else "void"
    return f"static {result} {_name('f', function['name'])}({parameters or 'void'})"


def _function(function: Json) -> Iterator[str]:
    yield f"{_signature(function)} {{"
    types = {arg["name"]: arg["type"] for arg in function.get("args", [])}
    parameters = set(types)
    for instr in function["instrs"]:
        dest, type_ = instr.get("dest"), instr.get("type")
        if dest and (not type_ or types.setdefault(dest, type_) != type_):
            raise Untranslatable(f"{dest} does not have one type")
    for name, type_ in types.items():
        yield f"  {_type(type_)} shadow_{_name('v', name)} = 0;"
        if name not in parameters:
            yield f"  {_type(type_)} {_name('v', name)} = 0;"
    for instr in function["instrs"]:
        if "label" in instr:
            yield f"{_name('l', instr['label'])}:;"
        elif "dest" in instr:
            yield f"  {_name('v', instr['dest'])} = {_operation(instr, types)};"
        else:
            yield f"  {_operation(instr, types)};"
    yield "}"


def _operation(instr: Json, types: Json) -> str:
    op, names = instr["op"], instr.get("args", [])
    args = [_name("v", name) for name in names]
    if op == "const":
        return _constant(instr["value"], instr["type"])
    if op == "print":
        prints = [f"print_{types[name]}({_name('v', name)}); " for name in names]
        return "putchar(' '); ".join(prints) + r"putchar('\n')"
    if op == "set" and names[0] not in types:
        return ""  # No `get` reads it.
    if op not in TEMPLATES:
        raise Untranslatable(f"{op} is not supported")
    return TEMPLATES[op].format(
        *args,
        all=", ".join(args),
        dest=_name("v", instr.get("dest", "")),
        labels=[_name("l", label) for label in instr.get("labels", [])],
        funcs=[_name("f", func) for func in instr.get("funcs", [])],
    )


def _constant(value: str | float, type_: str) -> str:
    if isinstance(value, str):
        return str(ord(value))
    return float(value).hex() if type_ == "float" else f"{int(value) % 2**64}ull"


def _type(type_: str | Json) -> str:
    return f"bril_{type_}" if isinstance(type_, str) else f"{_type(type_['ptr'])}*"


def _name(prefix: str, name: str) -> str:
    """Spells a name in C, such that no two become the same."""
    letters = (c if c.isascii() and c.isalnum() else f"_{ord(c):x}_" for c in name)
    return f"{prefix}_{''.join(letters)}"
