"""Makes the forms in which a workload is run: as written, in SSA, and so on."""

import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from .bench import Bench
from .commands import Command, output_of
from .undefined import EXTRA_ARGUMENT, make_maybe_undefined
from .workloads import Workload


@dataclass(frozen=True)
class Variant:
    """How a workload is rewritten."""

    undefined: bool = False
    ssa: bool = False

    def prepare(self, bench: Bench, workload: Workload) -> Workload:
        """Returns the workload as a JSON file, which every peer can read."""
        # A folder of its own keeps a peer from finding another form's files.
        source = Path(tempfile.mkdtemp(dir=bench.scratch), f"{workload.name}.json")
        flat = source.with_suffix(".fbril")
        source.write_bytes(bench.tools.to_json(workload.source, flat))
        args, expected = workload.args, workload.expected
        if self.undefined:
            program = make_maybe_undefined(json.loads(source.read_bytes()))
            source.write_text(json.dumps(program))
            args += (EXTRA_ARGUMENT,)
        if self.ssa:
            ssa_pass = Command(f"the SSA pass on {source.stem}", bench.ssa_pass, source)
            source.write_bytes(output_of(ssa_pass))
        if self.undefined or self.ssa:
            expected = replace(expected, count=None)
        return Workload(source, args, expected)
