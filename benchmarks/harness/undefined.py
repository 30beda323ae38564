"""Rewrites a program so that its variables may be undefined, but never are.

Every function gains a last parameter, a bool that it passes on in each call, and
`@main` takes it from the command line, where no analysis can see it. A block that
first defines a variable for other blocks runs only if that bool is true. Where a
function has no such variable, the conditions of its branches serve instead.
"""

from .synthetic import Json

CONDITION = "defined.always"
EXTRA_ARGUMENT = "true"
TERMINATORS = ("br", "jmp", "ret")


def make_maybe_undefined(program: Json) -> Json:
    """Returns a program that prints the same when given `EXTRA_ARGUMENT` too."""
    return {**program, "functions": [_rewrite(f) for f in program["functions"]]}


def _rewrite(function: Json) -> Json:
    parameters = [*function.get("args", []), {"name": CONDITION, "type": "bool"}]
    blocks = _blocks([_pass_condition(instr) for instr in function["instrs"]])
    pending = set().union(*map(_inputs, blocks)) - {p["name"] for p in parameters}
    if not pending:
        pending = {b[-1]["args"][0] for b in blocks if b[-1].get("op") == "br"}
    instrs = []
    for number, block in enumerate(blocks):
        first_defined = pending & {instr.get("dest") for instr in block}
        pending -= first_defined
        instrs += _guard(block, number) if first_defined else block
    return {**function, "args": parameters, "instrs": instrs}


def _pass_condition(instr: Json) -> Json:
    if instr.get("op") != "call":
        return instr
    return {**instr, "args": [*instr.get("args", []), CONDITION]}


def _blocks(instrs: list[Json]) -> list[list[Json]]:
    blocks: list[list[Json]] = []
    for instr in instrs:
        if not blocks or "label" in instr or blocks[-1][-1].get("op") in TERMINATORS:
            blocks.append([])
        blocks[-1].append(instr)
    return blocks


def _inputs(block: list[Json]) -> set[str]:
    """Returns the variables that a block reads before it defines them."""
    inputs: set[str] = set()
    for instr in reversed(block):
        inputs.discard(instr.get("dest", ""))
        inputs.update(instr.get("args", []))
    return inputs


def _guard(block: list[Json], number: int) -> list[Json]:
    """Puts all but a block's label and terminator under the condition."""
    start = 1 if "label" in block[0] else 0
    end = len(block) - (1 if block[-1].get("op") in TERMINATORS else 0)
    then, after = f"defined.then.{number}", f"defined.after.{number}"
    return [
        *block[:start],
        {"op": "br", "args": [CONDITION], "labels": [then, after]},
        {"label": then},
        *block[start:end],
        {"label": after},
        *block[end:],
    ]
