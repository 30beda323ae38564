"""The sections of the report, by the names that `--only` takes."""

from collections.abc import Callable

from ..bench import Bench
from ..report import Report
from . import (
    cells,
    changes,
    cliffs,
    conversion,
    debugging,
    engines,
    memory,
    scaling,
    speed,
    stand_ins,
    startup,
)

CHANGES = "changes"
SECTIONS: dict[str, tuple[str, Callable[[Bench], Report]]] = {
    **{suite.name: (suite.title, suite.measure) for suite in speed.SUITES},
    "short": ("The public benchmarks at their own sizes", engines.short),
    "shapes": ("Large and lopsided functions", engines.shapes),
    "compiling": ("Large programs that barely repay compiling", engines.compiling),
    "values": ("Unusual values in memory", cells.values),
    "sparse": ("Sparse blocks", cells.sparse),
    "cliffs": ("Failing, profiled and limited runs", cliffs.measure),
    "endless": ("Endless loops", cliffs.endless),
    "debugging": ("The debugger and `diff`", debugging.measure),
    "turnt": ("Bril's Turnt run", stand_ins.turnt),
    "brench": ("Bril's example brench run", stand_ins.brench),
    "startup": ("Start-up", startup.measure),
    "convert": ("Converting a million instructions", conversion.to_flat),
    "roundtrip": ("The JSON round trip", conversion.round_trip),
    "size": ("File size", conversion.size),
    "scaling": ("Ten times the input", scaling.measure),
    "catalan": ("Peak memory on `catalan 10`", memory.catalan),
    "alloc": ("Allocating and freeing", memory.churn),
    CHANGES: ("Against the earlier build", changes.measure),
}
