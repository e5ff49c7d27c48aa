"""An option series, as the OCC writes it and as traders type it."""

import re
from dataclasses import dataclass
from datetime import date

from cfedesk.infra.sheets.locale_parsing import parse_date
from cfedesk.protocols.values import format_price, parse_price

CALL, PUT = "call", "put"
ROOT = re.compile(r"[A-Z0-9]{1,6}")

_OSI = re.compile(r"(?:O:)?([A-Z0-9]{1,6}) *([0-9]{6}) *([CP]) *([0-9]{8})")
_OSI_STRIKE_STEP = 10
_OSI_STRIKES = range(_OSI_STRIKE_STEP, 10**8 * _OSI_STRIKE_STEP, _OSI_STRIKE_STEP)
_RIGHT = r"(?P<right>CALLS?|PUTS?|C|P)"
_STRIKE = r"\$?(?P<strike>[0-9]{1,3}(?:,[0-9]{3})+(?:\.[0-9]+)?|[0-9]*\.?[0-9]+)"
_START = r"(?P<root>[A-Z0-9]{1,6}) (?P<expiry>.+?)"
_IN_WORDS = (re.compile(rf"{_START} {_STRIKE} ?{_RIGHT}"), re.compile(rf"{_START}(?: |(?<=[0-9])){_RIGHT} ?{_STRIKE}"))
_RIGHTS = {"c": CALL, "call": CALL, "calls": CALL, "p": PUT, "put": PUT, "puts": PUT}


@dataclass(frozen=True)
class Series:
    """An option series: root, expiration, strike, and put or call."""

    root: str
    expiration: date
    strike: int
    put_call: str

    @property
    def osi(self) -> str:
        """Padded to 21 characters. Raises ValueError for a series that the OCC's form cannot hold."""
        if self.strike not in _OSI_STRIKES:
            raise ValueError("a US option's strike is from 0.001 to 99,999.999, with at most three decimals")
        if not 2000 <= self.expiration.year < 2100:
            raise ValueError("a US option expires in this century")
        return f"{self.root:<6}{self.expiration:%y%m%d}{self._letter}{self.strike // _OSI_STRIKE_STEP:08d}"

    @property
    def unpadded_osi(self) -> str:
        return self.osi.replace(" ", "")

    @property
    def name(self) -> str:
        return f"{self.expiry_name} {self.strike_name} {self._letter}"

    @property
    def expiry_name(self) -> str:
        return f"{self.root} {self.expiration:%d%b%y}"

    @property
    def strike_name(self) -> str:
        return format_price(self.strike).rstrip("0").removesuffix(".")

    @property
    def short_name(self) -> str:
        return self.strike_name + self._letter

    @property
    def _letter(self) -> str:
        return self.put_call[0].upper()


def read_osi(typed: str) -> Series | None:
    """Return the series that an OSI symbol names, or None for text of another shape. Raises ValueError."""
    if not (osi := _OSI.fullmatch(" ".join(typed.upper().split()))):
        return None
    return Series(osi[1], _expiration(osi[2]), int(osi[4]) * _OSI_STRIKE_STEP, read_put_call(osi[3]))


def stored_symbol(typed: str) -> str:
    """Return a symbol as it is stored: an OSI symbol without its padding. Raises ValueError."""
    series = read_osi(typed)
    return series.unpadded_osi if series else typed


def read_series(typed: str) -> Series | None:
    """An OSI symbol, or words like VIX 20Jan27 20 C and vix 2027-01-20 put 17.5. None for text of another shape."""
    text = " ".join(typed.upper().split())
    if series := read_osi(text):
        return series
    if not (words := next(filter(None, (pattern.fullmatch(text) for pattern in _IN_WORDS)), None)):
        return None
    strike = parse_price(words["strike"].replace(",", ""))
    return Series(words["root"], _expiration(words["expiry"]), strike, read_put_call(words["right"]))


def put_call_in(typed: str) -> str:
    """Return PUT or CALL, or an empty string for any other word."""
    return _RIGHTS.get(typed.strip().lower(), "")


def read_put_call(typed: str) -> str:
    if not (right := put_call_in(typed)):
        raise ValueError("it is put or call")
    return right


def _expiration(typed: str) -> date:
    return parse_date(f"20{typed}" if re.fullmatch("[0-9]{6}", typed) else typed)
