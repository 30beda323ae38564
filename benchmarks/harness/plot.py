"""Draws each tool's speed relative to brilirs as an SVG dot plot."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape

from .race import Race, geometric_mean
from .tools import BASELINE, GCC, INTERPRETED, JIT, OURS, label

WIDTH, LEFT, RIGHT, TOP, ROW = 760, 180, 680, 72, 22

# There is no background, so each colour is a mid-tone that shows on white and on
# black. The shapes tell the tools apart where the colours do not.
INK = "#777f89"
MARKERS = {
    OURS: ("#2f81f7", "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0"),
    INTERPRETED: (
        "#2f81f7",
        "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0m2 0a3 3 0 1 1 6 0a3 3 0 1 1-6 0",
    ),
    "brili": ("#a371f7", "M-4-4h8v8h-8z"),
    "fastbrili": ("#2da44e", "M0-5l5 9h-10z"),
    "flat-bril": ("#db61a2", "M0 5l5-9h-10z"),
    JIT: ("#d4760a", "M0-5l5 5-5 5-5-5z"),
    GCC: ("#e5534b", "M-1.5-6h3v4.5h4.5v3h-4.5v4.5h-3v-4.5h-4.5v-3h4.5z"),
}


@dataclass(frozen=True)
class Axis:
    """A logarithmic axis between two powers of ten."""

    low: int
    high: int

    @classmethod
    def around(cls, ratios: Sequence[float]) -> "Axis":
        """Returns the shortest axis that holds the ratios, 1 and 10."""
        exponents = [math.log10(ratio) for ratio in [*ratios, 1, 10]]
        return cls(math.floor(min(exponents)), math.ceil(max(exponents)))

    def x(self, ratio: float) -> float:
        """Returns where a ratio lies."""
        share = (math.log10(ratio) - self.low) / (self.high - self.low)
        return round(LEFT + share * (RIGHT - LEFT), 1)


def speedup_plot(title: str, races: Sequence[Race]) -> str:
    """Draws a row for each race, one for the geometric means, then those aside."""
    counted = [race for race in races if not race.aside]
    rows = [(race.name, _ratios(race)) for race in counted]
    rows.append(("geometric mean", {tool: _mean(counted, tool) for tool in MARKERS}))
    rows += [(f"({race.name})", _ratios(race)) for race in races if race.aside]
    axis = Axis.around([r for _, ratios in rows for r in ratios.values() if r])
    bottom = TOP + ROW * len(rows)
    heading = f"{title}: speed relative to {BASELINE} (right is faster)"
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}"'
        f' viewBox="0 0 {WIDTH} {bottom + 28}" font-family="sans-serif"'
        f' font-size="13" fill="{INK}" role="img">'
    )
    parts = [
        opening,
        f"<title>{escape(heading)}</title>",
        _text(WIDTH / 2, 18, heading, "middle"),
        *_legend([tool for tool in MARKERS if any(row[tool] for _, row in rows)]),
        *_grid(axis, bottom),
        _text(WIDTH - 16, TOP - 6, OURS, "end"),
    ]
    for number, (name, ratios) in enumerate(rows):
        parts += _row(axis, TOP + ROW * number + ROW // 2, name, ratios)
    return "\n".join([*parts, "</svg>\n"])


def _ratios(race: Race) -> dict[str, float | None]:
    return {tool: race.speedup(tool) for tool in MARKERS}


def _mean(races: Sequence[Race], tool: str) -> float | None:
    """Returns a mean only over all rows that brilirs ran, so that means compare."""
    ratios = [race.speedup(tool) for race in races if BASELINE in race.seconds]
    return geometric_mean(ratios) if all(ratios) else None


def _legend(tools: Sequence[str]) -> Iterator[str]:
    names = [f"{OURS}, {t}" if t == INTERPRETED else label(t) for t in tools]
    widths = [36 + 6.5 * len(name) for name in names]
    x = (WIDTH - sum(widths)) / 2 + 16
    for tool, name, width in zip(tools, names, widths, strict=True):
        yield _marker(tool, x, 42)
        yield _text(x + 12, 46, name)
        x += width


def _grid(axis: Axis, bottom: int) -> Iterator[str]:
    for exponent in range(axis.low, axis.high + 1):
        ratio = 10.0**exponent
        yield _line(f"M{axis.x(ratio)} {TOP}V{bottom}", 0.35 if exponent else 1)
        tick = f"{ratio:g}x" if exponent else BASELINE
        yield _text(axis.x(ratio), bottom + 18, tick, "middle")


def _row(
    axis: Axis, y: int, name: str, ratios: dict[str, float | None]
) -> Iterator[str]:
    yield _text(LEFT - 14, y + 4, name, "end")
    yield _line(f"M{LEFT} {y}H{RIGHT}", 0.15)
    # Ours is drawn last, so that no other marker hides it.
    for tool, ratio in reversed(ratios.items()):
        if ratio:
            yield _marker(tool, axis.x(ratio), y)
    if ours := ratios[OURS]:
        yield _text(WIDTH - 16, y + 4, f"{ours:.1f}x", "end")


def _marker(tool: str, x: float, y: float) -> str:
    colour, shape = MARKERS[tool]
    return f'<path transform="translate({x} {y})" d="{shape}" fill="{colour}"/>'


def _line(path: str, opacity: float) -> str:
    return f'<path d="{path}" stroke="{INK}" stroke-opacity="{opacity}"/>'


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>'
