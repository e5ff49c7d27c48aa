"""A measured figure beside its peer or floor, and the table of them."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_HEADINGS = ("Work", "Desk", "Beside", "Ratio", "Target", "Met")


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    unit: str
    peer: str
    peer_value: float
    at_most: float | None = None
    at_least: float | None = None
    fault: str = ""
    """What went wrong, such as a dropped message. It misses the target whatever the ratio."""

    @property
    def ratio(self) -> float:
        return self.value / self.peer_value

    @property
    def is_met(self) -> bool:
        too_high = self.at_most is not None and self.ratio > self.at_most
        too_low = self.at_least is not None and self.ratio < self.at_least
        return not (too_high or too_low or self.fault)

    def cells(self) -> tuple[str, ...]:
        bounds = ((self.at_most, "less"), (self.at_least, "more"))
        target = " and ".join(f"{bound:g} or {way}" for bound, way in bounds if bound is not None)
        verdict = f"No: {self.fault}" if self.fault else "" if not target else "Yes" if self.is_met else "No"
        beside = f"{self.peer}: {self._amount(self.peer_value)}"
        return self.work, self._amount(self.value), beside, f"{self.ratio:.2f}", target, verdict

    def _amount(self, value: float) -> str:
        return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f} {self.unit}"


def table(figures: Iterable[Figure]) -> str:
    """Markdown, padded so that it also reads in a terminal."""
    rows = [_HEADINGS, *(figure.cells() for figure in figures)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def percentile(samples: Sequence[float], rank: int) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[rank - 1]
