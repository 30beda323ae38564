"""That memory is as fast whatever its cells hold, and that unused cells cost little."""

import struct

from ..bench import Bench
from ..checking import Expected
from ..measure import peak_memory
from ..race import race
from ..report import Report, duration, megabytes
from ..standings import Target, slowdown, standings
from ..tools import INTERPRETED, OURS
from ..workloads import Workload

# It moves one value among sixteen cells, and adds it up. What it prints depends on
# the total, but is the same for each value.
SHUFFLE = """@main(rounds: int, bits: int) {{
  one: int = const 1; cells: int = const 16; value: {type} = {convert} bits;
  array: ptr<{type}> = alloc cells; i: int = const 0;
.fill:
  cell: ptr<{type}> = ptradd array i; store cell value;
  i: int = add i one; more: bool = lt i cells; br more .fill .start;
.start:
  total: {type} = const 0; round: int = const 0;
.round:
  i: int = const 0;
.cell:
  mirror: int = sub cells i; mirror: int = sub mirror one;
  cell: ptr<{type}> = ptradd array i; value: {type} = load cell;
  cell: ptr<{type}> = ptradd array mirror; store cell value;
  total: {type} = {f}add total value;
  i: int = add i one; more: bool = lt i cells; br more .cell .next;
.next:
  round: int = add round one; more: bool = lt round rounds; br more .round .end;
.end:
  free array; seven: {type} = const 7; found: bool = {f}eq total seven; print found;
}}"""
FORMS = {
    "int": SHUFFLE.format(type="int", convert="id", f=""),
    "float": SHUFFLE.format(type="float", convert="bits2float", f="f"),
}
ROUNDS = 1_000_000
# An engine might take any of these to mean an unwritten cell. Earlier builds took
# the first, whose bits are also those of a NaN.
MARKER = -0x7F4A_7C15
VALUES = {
    "int-marker": ("int", MARKER),
    "int-minus-one": ("int", -1),
    "int-least": ("int", -(2**63)),
    "float-marker": ("float", MARKER),
    "float-nan": ("float", struct.unpack("q", struct.pack("d", float("nan")))[0]),
    "float-minus-zero": ("float", -(2**63)),
}
ZERO = "0"

SPARSE = """@main(count: int, size: int) {
  one: int = const 1; three: int = const 3; third: int = div size three;
  all: ptr<ptr<int>> = alloc count; i: int = const 0;
.alloc:
  block: ptr<int> = alloc size; slot: ptr<ptr<int>> = ptradd all i; store slot block;
  cell: ptr<int> = ptradd block third; store cell i;
  i: int = add i one; more: bool = lt i count; br more .alloc .sum;
.sum:
  sum: int = const 0; i: int = const 0;
.free:
  slot: ptr<ptr<int>> = ptradd all i; block: ptr<int> = load slot;
  cell: ptr<int> = ptradd block third; n: int = load cell; sum: int = add sum n;
  free block; i: int = add i one; more: bool = lt i count; br more .free .end;
.end:
  free all; print sum;
}"""
SPARSE_BLOCKS = ((100, 1_000_000), (2000, 50_000))


def values(bench: Bench) -> Report:
    """Times the same loads and stores of an unusual value, and of 0."""
    races = []
    for name, (type_, bits) in VALUES.items():
        source = bench.scratch / f"{name}.bril"
        source.write_text(FORMS[type_])
        flat, args = bench.flatten(source), (str(ROUNDS), str(bits))
        zero = bench.tools.run(flat, (str(ROUNDS), "0")).named(ZERO)
        slow_zero = bench.tools.run(flat, (str(ROUNDS), "0"), INTERPRETED)
        commands = [
            *(bench.tools.run(flat, args, engine) for engine in (OURS, INTERPRETED)),
            zero,
            slow_zero.named(f"{ZERO}, {INTERPRETED}"),
        ]
        workload = Workload(source, args, Expected.printing(b"false\n", None))
        races.append(race(bench, f"values-{name}", workload, commands, twins=False))
    ratios = [slowdown(OURS, ZERO), slowdown(INTERPRETED, f"{ZERO}, {INTERPRETED}")]
    targets = [Target(ratio, "at most", 1.5, every=True) for ratio in ratios]
    tools = [command.name for command in commands]
    return standings(races, len(VALUES), ratios, targets, tools)


def sparse(bench: Bench) -> Report:
    """Measures large blocks of which one cell is written."""
    report = Report([["Blocks", "Cells in each", "Time", "Peak memory"]])
    source = bench.scratch / "sparse.bril"
    source.write_text(SPARSE)
    for count, size in SPARSE_BLOCKS:
        expected = Expected.printing(b"%d\n" % sum(range(count)), None)
        run = bench.confirmed_run(Workload(source, (str(count), str(size)), expected))
        row = f"sparse-{count}"
        [seconds] = bench.time(row, [run])
        peak = peak_memory(run, bench.scratch, bench.runs)
        bench.watch(row, run, memory=True)
        figures = [duration(seconds), megabytes(peak)]
        report.table.append([f"{count:,}", f"{size:,}", *figures])
    return report
