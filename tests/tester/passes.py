"""Local value numbering and dead-code elimination for Bril: `passes.py [FLAW...]`.

It is right for core Bril, memory, floats and chars, unless it is given some of its flaws. It
renames a variable that is overwritten later in its block, as most such passes do.
`passes.py --list` prints the flaws.
"""

import json
import sys

KNOWN_FLAWS = [
    "commutes-sub",
    "divides-by-zero",
    "drops-calls",
    "floors",
    "forgets-to-rename",
    "loads-survive-calls",
    "loads-survive-stores",
    "merges-allocations",
    "merges-calls",
    "mixes-equal-constants",
    "stale-operand",
]
FLAWS = set(sys.argv[1:])
COMMUTATIVE = {"add", "mul", "eq", "and", "or", "fadd", "fmul", "feq"}
RENAMES = "forgets-to-rename" not in FLAWS
NEVER_MERGED = {
    op
    for op, flaw in [("call", "merges-calls"), ("alloc", "merges-allocations")]
    if flaw not in FLAWS
}


def blocks(instrs):
    found = [[]]
    for instr in instrs:
        if "label" in instr:
            found.append([])
        found[-1].append(instr)
        if instr.get("op") in ("jmp", "br", "ret"):
            found.append([])
    return found


def fold(op, a, b):
    if op == "div" and (b != 0 or "divides-by-zero" in FLAWS):
        truncated = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
        exact = a // b if "floors" in FLAWS else truncated
    else:
        exact = {"add": a + b, "sub": a - b, "mul": a * b}.get(op)
    return exact if exact is None else (exact + 2**63) % 2**64 - 2**63


def become(instr, **fields):
    instr.pop("args", None)
    instr.pop("value", None)
    instr.update(fields)


def number_values(block, fresh_names):
    # A value is named by the variable that holds it in the result.
    value_of, table, constants = {}, {}, {}
    for at, instr in enumerate(block):
        op, dest = instr.get("op"), instr.get("dest")
        if "args" in instr:
            instr["args"] = [value_of.get(arg, arg) for arg in instr["args"]]
        if op in ("call", "store") and f"loads-survive-{op}s" not in FLAWS:
            table = {key: home for key, home in table.items() if key[0] != "load"}
        if dest is None:
            continue
        args = instr.get("args", [])
        if len(args) == 2 and all(arg in constants for arg in args):
            folded = fold(op, *(constants[arg] for arg in args))
            if folded is not None:
                become(instr, op="const", value=folded)
                op, args = "const", []
        if op in COMMUTATIVE or (op == "sub" and "commutes-sub" in FLAWS):
            args = sorted(args)
        key = (
            op,
            tuple(args),
            str(instr["type"]),
            repr(instr.get("value")),
            *instr.get("funcs", []),
        )
        if op == "const" and "mixes-equal-constants" in FLAWS:
            key = (op, (), instr["value"])
        is_overwritten = any(later.get("dest") == dest for later in block[at + 1 :])
        home = instr["dest"] = next(fresh_names) if is_overwritten and RENAMES else dest
        value_of[dest] = table.get(key, home)
        if key in table:
            instr.pop("funcs", None)
            become(instr, op="id", args=[table[key]])
        # The variable may have had a value from another block, which is now gone.
        if "stale-operand" not in FLAWS:
            table = {old: it for old, it in table.items() if home not in old[1]}
        if value_of[dest] == home and op not in NEVER_MERGED and home not in args:
            table[key] = home
        if instr["op"] == "const" and instr["type"] == "int":
            constants[home] = instr["value"]


def remove_dead_code(instrs):
    used = {arg for instr in instrs for arg in instr.get("args", [])}
    return [
        instr
        for instr in instrs
        if "dest" not in instr
        or instr["dest"] in used
        or (instr["op"] == "call" and "drops-calls" not in FLAWS)
    ]


def main():
    if "--list" in FLAWS:
        print(*KNOWN_FLAWS)
        return
    program = json.load(sys.stdin)
    for function in program["functions"]:
        instrs = function["instrs"]
        fresh_names = (f"%lvn.{number}" for number in range(len(instrs)))
        for block in blocks(instrs):
            number_values(block, fresh_names)
        function["instrs"] = remove_dead_code(instrs)
    print(json.dumps(program))


if __name__ == "__main__":
    main()
