"""Limits on guessing passwords and codes. They are kept in the database, so every web process shares them."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone
from django.utils.crypto import salted_hmac

from orders.models.accounts import WrongGuess

_QUARTER_HOUR, _DAY = timedelta(minutes=15), timedelta(days=1)
# What the wrong guesses have in common, how many there may be, and in how long.
_FOR_A_KNOWN_BROWSER = [(("browser",), 10, _QUARTER_HOUR), (("browser",), 100, _DAY)]
_FOR_THE_REST = [
    (("browser", "name", "address"), 5, _QUARTER_HOUR),
    (("browser", "name"), 20, _QUARTER_HOUR),
    (("browser", "name"), 100, _DAY),
    (("browser", "address"), 50, _QUARTER_HOUR),
]

_NAME_SALT = "orders.access.throttling"
"""Stored wrong guesses were hashed with it, so changing it forgets them."""


class TooManyGuesses(Exception):
    """The exception raised when a sign-in must wait, because of earlier failures."""

    def __init__(self, wait: timedelta) -> None:
        self.seconds = math.ceil(wait.total_seconds())
        minutes = math.ceil(self.seconds / 60)
        how_long = f"{math.ceil(minutes / 60)} hours" if minutes > 90 else f"{minutes} minute{'s' * (minutes > 1)}"
        super().__init__(f"Too many wrong tries. Wait {how_long}, or ask an admin to let you try again.")


@dataclass(frozen=True)
class LoginThrottle:
    """The limit on failed sign-ins, for one name, address and browser."""

    name: str
    address: str
    browser: str = ""
    """Empty unless this user has signed in from it before."""

    @contextlib.contextmanager
    def guessing(self) -> Iterator[None]:
        """Count one guess of a password or a code.

        The guess counts as wrong unless the block ends without an exception. Raises TooManyGuesses.
        """
        self._check(WrongGuess())  # A flood is refused without a write.
        # It is stored before it is judged, so that guesses made at the same moment count each other.
        guess = WrongGuess.objects.create(**self._columns())
        try:
            self._check(guess)
        except TooManyGuesses:
            guess.delete()
            raise
        WrongGuess.objects.filter(made_at__lt=timezone.now() - _DAY).delete()
        yield
        guess.delete()

    def forgive(self) -> None:
        WrongGuess.objects.filter(**self._columns()).delete()

    def _columns(self) -> dict[str, str]:
        return {"name": _disguised(self.name), "address": self.address, "browser": self.browser}

    def _check(self, own: WrongGuess) -> None:
        now, columns, waits = timezone.now(), self._columns(), []
        for shared, most, period in _FOR_A_KNOWN_BROWSER if self.browser else _FOR_THE_REST:
            alike = WrongGuess.objects.filter(made_at__gt=now - period, **{each: columns[each] for each in shared})
            times = alike.exclude(pk=own.pk).order_by("-made_at").values_list("made_at", flat=True)
            waits += [made_at + period - now for made_at in times[most - 1 : most]]
        if waits:
            raise TooManyGuesses(max(waits))


def wrong_guesses_at(name: str) -> int:
    return WrongGuess.objects.filter(name=_disguised(name), made_at__gt=timezone.now() - _DAY).count()


def forgive_guesses_at(name: str) -> None:
    WrongGuess.objects.filter(name=_disguised(name)).delete()


def _disguised(name: str) -> str:
    """People type passwords into the wrong box."""
    return salted_hmac(_NAME_SALT, name.encode(errors="replace"), algorithm="sha256").hexdigest()
