"""The series that the four exchanges share. Any sound one is listed when it is first named."""

import hashlib
import itertools
import re
from datetime import date
from typing import NamedTuple

from dateutil.relativedelta import FR, relativedelta

from cfedesk.protocols.values import PRICE_SCALE, date_from_wire
from cfedesk.simulator.core.listings.contracts import CALENDAR, base62, listed_on
from cfedesk.simulator.core.listings.products import US_PRODUCTS, VX
from cfedesk.simulator.core.listings.values import option_value
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.matching.instruments import Instrument, Product, Series
from cfedesk.simulator.matching.orders import Reason, Refusal, require

MAX_SERIES = 5_000
_STATE_KEY = "us_series"
_OSI = re.compile(r"([A-Z0-9]{1,6}) *([0-9]{6})([CP])([0-9]{8})")
_STRIKE_STEP = PRICE_SCALE // 1_000
_FIRST_SYMBOL, _SYMBOLS = 5 * 62**5, 5 * 62**5  # Like Cboe's, they start with a digit: from 5 up, as no others here do.


class Underlying(NamedTuple):
    """An options root's product, with the level and volatility that value its series."""

    product: Product
    level: int
    volatility: float
    """Like the level, it is invented."""
    is_proprietary: bool = False
    """One of Cboe's own indexes, which take no reserve orders and are not penny classes."""


_VIX = Underlying(US_PRODUCTS["US:VIX"], 19, 0.9, is_proprietary=True)
_SPX = Underlying(US_PRODUCTS["US:SPX"], 6_000, 0.16, is_proprietary=True)
ROOTS = {
    "VIX": _VIX,
    "VIXW": _VIX,
    "SPX": _SPX,
    "SPXW": _SPX,
    "SPY": Underlying(US_PRODUCTS["US:SPY"], 600, 0.16),
    "ZVZZT": Underlying(US_PRODUCTS["US:ZVZZT"], 20, 0.5),
}


def risk_root(product: Product) -> str:
    return product.code.removeprefix("US:")


def underlying_of(instrument: Instrument) -> Underlying:
    return ROOTS[risk_root(instrument.product)]


def fair_value(instrument: Instrument, day: date) -> int:
    if not instrument.series:
        return sum(leg.ratio * fair_value(leg.instrument, day) for leg in instrument.legs)
    underlying, days = underlying_of(instrument), (instrument.expiration - day).days
    return round(option_value(instrument.series, underlying.level * PRICE_SCALE, underlying.volatility, days))


def _osi(root: str, expiration: date, strike: int, *, is_call: bool) -> str:
    return f"{root}{expiration:%y%m%d}{'C' if is_call else 'P'}{strike // _STRIKE_STEP:08d}"


def _symbol(osi: str, attempt: int = 0) -> str:
    """Made from what the series is, so that it is the same at every start."""
    digest = hashlib.sha256(f"{osi} {attempt}".encode()).digest()
    return base62(_FIRST_SYMBOL + int.from_bytes(digest) % _SYMBOLS, 6)


def _series(symbol: str, osi: str) -> Instrument:
    root, expiration = osi[:-15], date.fromisoformat(f"20{osi[-15:-9]}")
    product = ROOTS[root].product
    underlying = Instrument(product.code, risk_root(product), risk_root(product), product, expiration)
    terms = Series(underlying, int(osi[-8:]) * _STRIKE_STEP, osi[-9] == "C")
    return Instrument(symbol, osi, root, product, expiration, series=terms)


def default_series(day: date) -> list[Instrument]:
    """The series that are listed unasked, so that their Cboe symbols are known to whoever would quote them."""
    vix = [each.expiration for each in listed_on(day) if each.product is VX and each.settles and not each.is_weekly]
    third_friday = day + relativedelta(months=1, day=1, weekday=FR(3))
    spx = third_friday if CALENDAR.is_business_day(third_friday) else CALENDAR.previous_business_day(third_friday)
    chains = [*(("VIX", each, (16, 18, 20, 22, 24)) for each in vix[:2]), ("SPX", spx, (5_900, 6_000, 6_100))]
    names = (
        _osi(root, expiration, strike * PRICE_SCALE, is_call=is_call)
        for root, expiration, strikes in chains
        for is_call, strike in itertools.product((True, False), strikes)
    )
    return [_series(_symbol(name), name) for name in names]


class Listings:
    """The listed US options series, by Cboe's symbol and by OSI name."""

    def __init__(self, store: Store, day: date) -> None:
        self._store = store
        self.by_symbol = {symbol: _series(symbol, osi) for symbol, osi in (store.load_state(_STATE_KEY) or {}).items()}
        self.start_day(day)

    def start_day(self, day: date) -> None:
        self._day = day
        standing = {each.symbol: each for each in default_series(day)}
        self.by_symbol = standing | {symbol: each for symbol, each in self.by_symbol.items() if each.expiration >= day}
        self._by_name = {each.name: each for each in self.by_symbol.values()}
        self._save()

    def series(self, root: str, maturity_date: int, strike: int, *, is_call: bool) -> Instrument:
        """The series with these terms, which is listed if it is new. It raises Refusal."""
        require(root in ROOTS, f"The roots are {', '.join(ROOTS)}", Reason.UNKNOWN_SYMBOL)
        expiration = date_from_wire(maturity_date)
        if expiration is None or not self._day <= expiration < date(2100, 1, 1):
            raise Refusal(Reason.UNKNOWN_SYMBOL, "The maturity date is invalid, or is past")
        is_sound = 0 < strike < 10**8 * _STRIKE_STEP and not strike % _STRIKE_STEP
        require(is_sound, "A strike is from 0.001 to 99,999.999", Reason.UNKNOWN_SYMBOL)
        name = _osi(root, expiration, strike, is_call=is_call)
        if name not in self._by_name:
            require(len(self.by_symbol) < MAX_SERIES, f"At most {MAX_SERIES} series are listed", Reason.ADMIN)
            symbol = next(each for n in itertools.count() if (each := _symbol(name, n)) not in self.by_symbol)
            self._by_name[name] = self.by_symbol[symbol] = _series(symbol, name)
            self._save()
        return self._by_name[name]

    def by_osi(self, typed: str) -> Instrument | None:
        """The series of an OSI symbol, or None for text of another shape. It raises Refusal."""
        if not (osi := _OSI.fullmatch(typed.strip().upper())):
            return None
        return self.series(osi[1], int(f"20{osi[2]}"), int(osi[4]) * _STRIKE_STEP, is_call=osi[3] == "C")

    def _save(self) -> None:
        self._store.save_state(_STATE_KEY, {symbol: each.name for symbol, each in self.by_symbol.items()})
