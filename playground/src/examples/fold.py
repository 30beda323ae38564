"""Folds constants within each basic block.

It has one classic bug. Press Fuzz to find it.
"""

import json
import sys


def wrap(value: int) -> int:
    """Bril's ints have 64 bits."""
    return (value + 2**63) % 2**64 - 2**63


FOLDS = {
    "add": lambda a, b: wrap(a + b),
    "sub": lambda a, b: wrap(a - b),
    "mul": lambda a, b: wrap(a * b),
    "div": lambda a, b: wrap(a // b) if b else None,
    "eq": lambda a, b: a == b,
    "lt": lambda a, b: a < b,
}

program = json.load(sys.stdin)
for function in program["functions"]:
    known: dict[str, int] = {}
    for instr in function["instrs"]:
        if "label" in instr:
            known.clear()
            continue
        args = [known.get(name) for name in instr.get("args", [])]
        if instr["op"] in FOLDS and None not in args:
            value = FOLDS[instr["op"]](*args)
            if value is not None:
                del instr["args"]
                instr.update(op="const", value=value)
        if instr["op"] == "const":
            known[instr["dest"]] = instr["value"]
        elif "dest" in instr:
            known.pop(instr["dest"], None)
print(json.dumps(program))
