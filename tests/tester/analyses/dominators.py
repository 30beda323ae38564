"""Prints the dominators of each block. The argument `unreachable-counts` gives it a bug."""

import json
import sys
from typing import Any


def successors(instrs: list[dict[str, Any]]) -> dict[str, list[str]]:
    edges: dict[str, list[str]] = {}
    block, is_open = "", False
    for instr in instrs:
        if "label" in instr:
            if is_open:
                edges[block] = [instr["label"]]
            block, is_open = instr["label"], True
            edges[block] = []
        elif instr["op"] in ("jmp", "br", "ret"):
            edges[block], is_open = instr.get("labels", []), False
    return edges


def reached(edges: dict[str, list[str]], roots: list[str], avoided: str) -> set[str]:
    seen, pending = {avoided}, list(roots)
    while pending:
        block = pending.pop()
        if block not in seen:
            seen.add(block)
            pending += edges[block]
    return seen - {avoided}


def main() -> None:
    edges = successors(json.load(sys.stdin)["functions"][0]["instrs"])
    roots = list(edges)[:1]
    if "unreachable-counts" in sys.argv:
        targets = {target for block in edges.values() for target in block}
        roots += [block for block in edges if block not in targets]
    without = {block: reached(edges, roots, block) for block in edges}
    answer = {b: [d for d in edges if b not in without[d]] for b in edges}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
