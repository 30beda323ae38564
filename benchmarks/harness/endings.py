"""Rewrites a program so that it does all its work, and then fails.

A new `@main` calls the old one, and goes on to an ending that is at fault only if
its extra last argument is 0. That comes from the command line, where no analysis
can see it.
"""

import re
from dataclasses import dataclass

FAILING_ARGUMENT = "0"


@dataclass(frozen=True)
class Ending:
    """Bril text that fails with `error` if `end.n` is 0, and not if it is 1."""

    name: str
    error: str
    text: str

    def append_to(self, program: str) -> str:
        """Rewrites a program, given as the text that `flat2bril` writes."""
        header = re.search(r"^@main([ (:].*)", program, re.MULTILINE)
        parameters = re.findall(r"([^\s(]+): ([^,)]+)[,)]", header[1]) if header else []
        declared = "".join(f"{name}: {type_}, " for name, type_ in parameters)
        passed = "".join(f" {name}" for name, _ in parameters)
        return f"""{re.sub(r"@main(?=[ (:;])", "@main.work", program)}
@main({declared}end.n: int) {{
  call @main.work{passed};
  end.one: int = const 1;
  end.sound: bool = eq end.n end.one;
  {self.text}
}}
"""


ENDINGS = (
    Ending(
        "undefined",
        "undefined variable end.x",
        """br end.sound .define .use;
        .define: end.x: int = const 7;
        .use: end.y: int = add end.x end.n;""",
    ),
    Ending(
        "leak",
        "Some memory locations have not been freed",
        """end.p: ptr<int> = alloc end.one; br end.sound .free .leave;
        .free: free end.p;
        .leave:""",
    ),
    Ending("division", "division by zero", "end.q: int = div end.one end.n;"),
)
