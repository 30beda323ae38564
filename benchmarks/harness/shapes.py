"""Generates large and lopsided programs, of the kinds that front ends and tracers emit.

Each repeats its work for as many rounds as the one argument of `@main` says.
"""

import random
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

Lines = Iterator[str]


@dataclass(frozen=True)
class Shape:
    """A kind of program at one size, and the rounds that make it run long enough."""

    kind: Callable[[int], Lines]
    size: int
    rounds: int

    @property
    def name(self) -> str:
        """The kind and the size."""
        return f"{self.kind.__name__.replace('_', '-')}-{self.size}"

    def text(self) -> str:
        """Returns the program as Bril text."""
        return "".join(f"{line}\n" for line in self.kind(self.size))


def counted_cases(size: int) -> Lines:
    """A switch in a loop, with a variable for each case that is live throughout."""
    cases = range(size)
    return _rounds(
        before=(f"hits{n}: int = const {n};" for n in cases),
        body=_switch("round", size, lambda n: f"hits{n}: int = add hits{n} round;"),
        after=(f"sum: int = add sum sum; sum: int = sub sum hits{n};" for n in cases),
    )


def cold_cases(size: int) -> Lines:
    """A switch in a loop of three turns, whose every case has work to hoist."""

    def case(n: int) -> str:
        return f"""w: int = const {2 * n + 5}; w: int = sub w seed; w: int = mul w w;
            w: int = add w seed; total: int = add total w;"""

    yield "@weigh(seed: int): int {"
    yield "one: int = const 1; turns: int = const 3; total: int = const 0;"
    yield "turn: int = const 0; .turn: at: int = add seed turn;"
    yield from _switch("at", size, case)
    yield "turn: int = add turn one; again: bool = lt turn turns; br again .turn .out;"
    yield ".out: ret total; }"
    yield from _rounds(["w: int = call @weigh round; sum: int = add sum w;"])


def shared_handler(size: int) -> Lines:
    """Array accesses whose checks all branch to one label, with a name for each index."""

    def access(n: int) -> str:
        return f"""step: int = const {n}; step: int = add step round;
            {_remainder(f"index{n}", "step", "cells")}
            outside: bool = ge index{n} cells; br outside .panic .inside{n};
            .inside{n}: cell: ptr<int> = ptradd array index{n};
            store cell sum; sum: int = add sum index{n};"""

    return _rounds(
        before=["cells: int = const 24; array: ptr<int> = alloc cells;"],
        body=map(access, range(size)),
        after=["jmp .release; .panic: print round; .release: free array;"],
    )


def guarded_trace(size: int) -> Lines:
    """One speculative trace, whose guards all leave for one label."""

    def step(n: int) -> str:
        return f"""next{n}: int = add sum one; sum: int = add next{n} round;
            grew{n}: bool = gt sum round; guard grew{n} .side_exit;"""

    return _rounds(["speculate;", *map(step, range(size)), "commit; .side_exit:"])


def short_circuits(size: int) -> Lines:
    """`or`s whose second argument is undefined only in the round that skips it."""

    def test(n: int) -> str:
        return f"""counts: bool = or first small{n}; br counts .count{n} .skip{n};
            .count{n}: sum: int = add sum one; .skip{n}:
            bound: int = const {1000 * n}; small{n}: bool = lt round bound;"""

    return _rounds(
        before=["first: bool = const true;"],
        body=[*map(test, range(size)), "first: bool = const false;"],
    )


def many_loops(size: int) -> Lines:
    """Loops one after another, each of which turns once more in each round."""
    return _rounds(_short_loop(n, "sum: int = add sum turn;") for n in range(size))


def storing_loops(size: int) -> Lines:
    """The same loops, of which each writes to an array."""
    write = (
        "cell: ptr<int> = ptradd array turn; store cell sum; sum: int = add sum one;"
    )
    return _rounds(
        before=["array: ptr<int> = alloc rounds;"],
        body=(_short_loop(n, write) for n in range(size)),
        after=["free array;"],
    )


def call_chain(size: int) -> Lines:
    """Small functions, each of which calls the next."""
    for n in range(size):
        rest = f"x: int = call @link{n + 1} x;" if n + 1 < size else ""
        yield f"@link{n}(x: int): int {{ n: int = const {n}; x: int = add x n; {rest} ret x; }}"
    yield from _rounds(["sum: int = call @link0 sum;"])


def many_traces(size: int) -> Lines:
    """Short speculative traces, of which those in the later rounds fail."""

    def trace(n: int) -> str:
        return f"""speculate; sum: int = add sum one; early: bool = lt round four;
            guard early .failed{n}; commit; .failed{n}: seen{n}: int = id sum;"""

    return _rounds(map(trace, range(size)), before=["four: int = const 4;"])


def tangle(size: int) -> Lines:
    """Blocks that could jump anywhere, so that the graph is far from reducible."""
    targets = random.Random(size)

    def block(n: int) -> str:
        return f""".knot{n}: sum: int = add sum round; lost: bool = lt sum zero;
            br lost .knot{targets.randrange(size)} .knot{n + 1};"""

    return _rounds(
        [*map(block, range(size)), f".knot{size}:"], before=["zero: int = const 0;"]
    )


def _short_loop(number: int, body: str) -> str:
    return f"""turn: int = const 0; .loop{number}: {body} turn: int = add turn one;
        again: bool = lt turn round; br again .loop{number} .done{number}; .done{number}:"""


def _rounds(
    body: Iterable[str], before: Iterable[str] = (), after: Iterable[str] = ()
) -> Lines:
    """Returns a `@main` that runs `body` for each `round`, and then prints `sum`."""
    yield "@main(rounds: int) {"
    yield "one: int = const 1; round: int = const 0; sum: int = const 0;"
    yield from before
    yield ".round:"
    yield from body
    yield "round: int = add round one; more: bool = lt round rounds;"
    yield "br more .round .finish; .finish:"
    yield from after
    yield "print sum; }"


def _switch(value: str, cases: int, case: Callable[[int], str]) -> Lines:
    """Finds the case for `value` modulo `cases` by binary search."""

    def search(low: int, high: int) -> Lines:
        if high - low == 1:
            yield f"{case(low)} jmp .break;"
            return
        middle = (low + high) // 2
        yield f"pivot: int = const {middle}; high: bool = ge key pivot;"
        yield f"br high .from{middle} .below{middle}; .below{middle}:"
        yield from search(low, middle)
        yield f".from{middle}:"
        yield from search(middle, high)

    yield f"cases: int = const {cases}; {_remainder('key', value, 'cases')}"
    yield from search(0, cases)
    yield ".break:"


def _remainder(dest: str, a: str, b: str) -> str:
    return f"""whole: int = div {a} {b}; whole: int = mul whole {b};
        {dest}: int = sub {a} whole;"""


# Each runs about 60 million instructions.
SHAPES = (
    Shape(counted_cases, 400, 1_700_000),
    Shape(counted_cases, 2000, 1_400_000),
    Shape(cold_cases, 400, 480_000),
    Shape(cold_cases, 2000, 410_000),
    Shape(shared_handler, 600, 10_000),
    Shape(shared_handler, 2000, 3000),
    Shape(guarded_trace, 300, 50_000),
    Shape(guarded_trace, 1500, 10_000),
    Shape(short_circuits, 1, 7_500_000),
    Shape(short_circuits, 300, 42_000),
)

# No part of these runs for long, so they show the cost of deciding to compile.
LUKEWARM = (
    Shape(many_loops, 100_000, 30),
    Shape(storing_loops, 50_000, 30),
    Shape(call_chain, 80_000, 30),
    Shape(many_traces, 20_000, 30),
    Shape(tangle, 10_000, 30),
)
