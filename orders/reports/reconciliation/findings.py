"""What one source says on one point about an execution."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from zlib import crc32

from orders.models.reconciliation import Finding

WAIT = timedelta(seconds=60)
"""How long a source has to tell what another has told."""
_WORST_FIRST = (Finding.DIFFERS, Finding.MISSING, Finding.WAITING)


@dataclass(frozen=True)
class SourceFinding:
    """One source's finding on one point about an execution."""

    finding: Finding
    fault: str = ""
    """What is missing or different, as the rest of a sentence about the execution."""
    until: datetime | None = None
    """When the finding may change with no news."""
    point: str = "fill"
    """Each point is an exception of its own, so that one which ops have explained hides no other."""


def absent(fault: str, since: datetime, now: datetime, point: str = "fill") -> SourceFinding:
    until = since + WAIT
    return (
        SourceFinding(Finding.WAITING, until=until)
        if now < until
        else SourceFinding(Finding.MISSING, fault, point=point)
    )


def differs(differences: Sequence[str], where: str, port: int = 0) -> SourceFinding:
    what = " and ".join(differences)
    return SourceFinding(Finding.DIFFERS, f"has {what} on {where}", point=f"{port} {crc32(what.encode())}")


def worst(words: Sequence[SourceFinding]) -> Finding:
    found = [word.finding for word in words]
    return next((each for each in _WORST_FIRST if each in found), found[0])
