"""The sections of the report, by the names that `--only` takes."""

from collections.abc import Callable

from ..bench import Bench
from ..report import Report
from . import conversion, memory, scaling, speed, startup

SECTIONS: dict[str, tuple[str, Callable[[Bench], Report]]] = {
    **{suite.name: (suite.title, suite.measure) for suite in speed.SUITES},
    "startup": ("Start-up", startup.measure),
    "convert": ("Converting a million instructions", conversion.to_flat),
    "roundtrip": ("The JSON round trip", conversion.round_trip),
    "size": ("File size", conversion.size),
    "scaling": ("Ten times the input", scaling.measure),
    "catalan": ("Peak memory on `catalan 10`", memory.catalan),
    "alloc": ("Allocating and freeing", memory.churn),
}
