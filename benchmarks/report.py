"""Formats the figures of one run as a Markdown table."""

import sys
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Target:
    text: str = ""
    is_met: bool = True


def at_least(value: float, bound: float, unit: str) -> Target:
    return Target(f"≥ {bound:,g} {unit}", value >= bound)


def at_most(value: float, bound: float, unit: str) -> Target:
    return Target(f"≤ {bound:,g} {unit}", value <= bound)


@dataclass
class Column:
    """What was measured at one size, of one build."""

    events: int
    build: str = ""
    cells: dict[str, tuple[str, Target]] = field(default_factory=dict)
    load_seconds: float = 0
    poll_seconds: float = 0

    @property
    def heading(self) -> str:
        if not self.events:  # its rows do not depend on the size of the cache
            return f"At {self.build}" if self.build else "Figure"
        return f"{self.events:,} events" + (f", at {self.build}" if self.build else "")

    def add(self, work: str, figure: str, target: Target | None = None) -> None:
        target = target or Target()
        self.cells[work] = (
            figure if target.is_met or self.build else f"{figure}, **missed**",
            target,
        )
        print(f"{self.heading}: {work}: {self.cells[work][0]}", file=sys.stderr)


def table(columns: list[Column]) -> str:
    rows = [["Work", "Target", *(column.heading for column in columns)]]
    rows.append(["---"] * len(rows[0]))
    for work in dict.fromkeys(work for column in reversed(columns) for work in column.cells):
        cells = [column.cells.get(work, ("", Target())) for column in columns]
        rows.append([work, max(target.text for _, target in cells), *(text for text, _ in cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
