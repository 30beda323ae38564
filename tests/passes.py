"""Small Bril passes for testing `flatbril fuzz`: `passes.py PASS... [--flaw NAME]`.

Each is sound for core Bril, memory, floats and chars, unless it is given one of its flaws.
"""

import json
import sys

FLAW = sys.argv[-1] if "--flaw" in sys.argv else None
TERMINATORS = {"jmp", "br", "ret"}
COMMUTATIVE = {"add", "mul", "eq", "and", "or", "fadd", "fmul", "feq"}


def flaw(name):
    return name == FLAW


def blocks(function):
    found = [[]]
    for instr in function["instrs"]:
        if "label" in instr:
            found.append([])
        found[-1].append(instr)
        if instr.get("op") in TERMINATORS:
            found.append([])
    return [block for block in found if block]


def become(instr, op, **fields):
    kept = {key: instr[key] for key in ("dest", "type") if key in instr}
    instr.clear()
    instr.update(kept, op=op, **fields)


def copy(dest, ty, source):
    return {"op": "id", "dest": dest, "type": ty, "args": [source]}


def dce(function, _):
    used = {arg for instr in function["instrs"] for arg in instr.get("args", [])}
    function["instrs"] = [
        instr
        for instr in function["instrs"]
        if "dest" not in instr
        or instr["dest"] in used
        or (instr["op"] == "call" and not flaw("drops-calls"))
    ]


def cse(function, _):
    for block in blocks(function):
        table = {}
        for instr in block:
            op, args, dest = instr.get("op"), instr.get("args", []), instr.get("dest")
            if op == "store" or (op == "call" and not flaw("loads-survive-calls")):
                table = {key: it for key, it in table.items() if key[0] != "load"}
            if dest is None:
                continue
            if op in COMMUTATIVE or (op == "div" and flaw("commutes-div")):
                args = sorted(args)
            value = instr.get("value")
            value = value if flaw("zeros-are-equal") else repr(value)
            key = (op, tuple(args), str(instr["type"]), value)
            if key in table:
                become(instr, "id", args=[table[key]])
            table = {
                old: home
                for old, home in table.items()
                if (home != dest or flaw("stale-home")) and dest not in old[1]
            }
            is_pure = op != "call" and (op != "alloc" or flaw("shares-blocks"))
            if is_pure and dest not in args:
                table[key] = dest


def copies(function, _):
    for block in blocks(function):
        source = {}
        for instr in block:
            if "args" in instr:
                instr["args"] = [source.get(arg, arg) for arg in instr["args"]]
            dest = instr.get("dest")
            source = {
                name: origin
                for name, origin in source.items()
                if name != dest and (origin != dest or flaw("stale-copy"))
            }
            if instr.get("op") == "id":
                source[dest] = instr["args"][0]


def evaluate(op, a, b):
    if op == "div" and b != 0:
        exact = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
        return a // b if flaw("floors") else exact
    if op in ("add", "sub", "mul"):
        return {"add": a + b, "sub": a - b, "mul": a * b}[op]
    return None


def fold(function, _):
    for block in blocks(function):
        known = {}
        for instr in block:
            op, args = instr.get("op"), instr.get("args", [])
            values = [known.get(arg) for arg in args]
            if len(values) == 2 and None not in values:
                value = evaluate(op, *values)
                if value is not None and not flaw("never-wraps"):
                    value = (value + 2**63) % 2**64 - 2**63
                if value is not None:
                    become(instr, "const", value=value)
            elif op == "fadd" and values[1] == 0 and flaw("adds-zero"):
                become(instr, "id", args=args[:1])
            elif op == "feq" and args[0] == args[1] and flaw("nan-equals-itself"):
                become(instr, "const", value=True)
            known[instr.get("dest")] = instr.get("value")


def stores(function, _):
    """Removes a store that another through the same variable overwrites unread."""
    for block in blocks(function):
        unread = {}
        for instr in block:
            op, args = instr.get("op"), instr.get("args")
            if op == "load" and flaw("ignores-aliases"):
                unread.pop(args[0], None)
            elif op in ("load", "call"):
                unread.clear()
            elif op == "store":
                if args[0] in unread:
                    become(unread[args[0]], "nop")
                unread[args[0]] = instr
            unread.pop(instr.get("dest"), None)


def hoist(function, _):
    """Computes invariants into new variables, above a loop that is entered only from there."""
    code = function["instrs"]
    safe = {"const", "add", "mul", "fmul"} | ({"div"} if flaw("hoists-div") else set())
    for label in [instr for instr in code if "label" in instr]:
        start = code.index(label)
        jumps = [
            at for at, it in enumerate(code) if label["label"] in it.get("labels", [])
        ]
        if not jumps or (start > 0 and code[start - 1].get("op") in TERMINATORS):
            continue
        loop = code[start : jumps[-1] + 1]
        inside = {instr["label"] for instr in loop if "label" in instr}
        outside = code[:start] + code[jumps[-1] + 1 :]
        if any(inside & set(instr.get("labels", [])) for instr in outside):
            continue
        written = [instr.get("dest") for instr in loop]
        for number, instr in enumerate(loop):
            if instr.get("op") in safe and not set(instr.get("args", [])) & set(
                written
            ):
                if flaw("hoists-assignments") and written.count(instr["dest"]) == 1:
                    code.insert(start, dict(instr))
                    become(instr, "id", args=[instr["dest"]])
                else:
                    name = f"{label['label']}.{number}"
                    code.insert(start, dict(instr, dest=name))
                    become(instr, "id", args=[name])


def thread(function, _):
    onward = {}
    for block in blocks(function):
        is_empty = len(block) == 2 or (len(block) == 3 and flaw("skips-work"))
        if "label" in block[0] and is_empty and block[-1].get("op") == "jmp":
            onward[block[0]["label"]] = block[-1]["labels"][0]
    for instr in function["instrs"]:
        if "labels" in instr:
            instr["labels"] = [onward.get(label, label) for label in instr["labels"]]


def inline(function, leaves):
    code = []
    for number, call in enumerate(function["instrs"]):
        callee = leaves.get(call["funcs"][0]) if call.get("op") == "call" else None
        if callee is None:
            code.append(call)
            continue
        prefix, shared = f"in{number}.", {}
        for param, arg in zip(callee.get("args", []), call.get("args", [])):
            if flaw("shares-parameters"):
                shared[param["name"]] = arg
            else:
                code.append(copy(prefix + param["name"], param["type"], arg))
        for old in callee["instrs"]:
            instr = dict(old)
            for key in {"dest", "label"} & set(old):
                instr[key] = shared.get(old[key], prefix + old[key])
            for key in {"args", "labels"} & set(old):
                instr[key] = [shared.get(name, prefix + name) for name in old[key]]
            if instr.get("op") != "ret":
                code.append(instr)
                continue
            if "dest" in call:
                code.append(copy(call["dest"], call["type"], instr["args"][0]))
            if not flaw("runs-past-ret"):
                code.append({"op": "jmp", "labels": [prefix]})
        code.append({"label": prefix})
    function["instrs"] = code


def main():
    program = json.load(sys.stdin)
    for name in sys.argv[1 : -2 if FLAW else None]:
        leaves = {
            function["name"]: function
            for function in program["functions"]
            if all(instr.get("op") != "call" for instr in function["instrs"])
        }
        for function in program["functions"]:
            globals()[name](function, leaves)
    print(json.dumps(program))


if __name__ == "__main__":
    main()
