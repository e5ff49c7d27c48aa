"""The series that the four exchanges share. Any sound one is listed when it is first named."""

import hashlib
import itertools
import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from dateutil.relativedelta import FR, relativedelta

from cfedesk.protocols.values import PRICE_SCALE, date_from_wire
from cfedesk.simulator.core.listings.contracts import CALENDAR, base62, listed_on
from cfedesk.simulator.core.listings.products import US_PRODUCTS, VX
from cfedesk.simulator.core.store import Store
from cfedesk.simulator.matching.instruments import Instrument, Product, Series
from cfedesk.simulator.matching.orders import Reason, Refusal, require

MAX_SERIES = 5_000
_STATE_KEY = "us_series"
_OSI = re.compile(r"([A-Z0-9]{1,6}) *([0-9]{6})([CP])([0-9]{8})")
_STRIKE_STEP = PRICE_SCALE // 1_000
_FIRST_SYMBOL, _SYMBOLS = 5 * 62**5, 5 * 62**5  # Like Cboe's, they start with a digit: from 5 up, as no others here do.
_VIX_STRIKES = (*range(13, 27), 28, 30, 35, 40, 45, 50)
_SPX_STRIKES = sorted({5_200, *range(5_400, 6_700, 100), *range(5_800, 6_300, 50), *range(5_900, 6_100, 25)})
_VERTICALS = (("VIX", "C", 18, 22), ("VIX", "C", 20, 24), ("SPX", "P", 6_000, 5_900), ("SPX", "C", 6_000, 6_100))


class Underlying(NamedTuple):
    """An options root's product."""

    product: Product
    is_proprietary: bool = False
    """One of Cboe's own indexes, which take no reserve orders and are not penny classes."""


_VIX = Underlying(US_PRODUCTS["US:VIX"], is_proprietary=True)
_SPX = Underlying(US_PRODUCTS["US:SPX"], is_proprietary=True)
ROOTS = {
    "VIX": _VIX,
    "VIXW": _VIX,
    "SPX": _SPX,
    "SPXW": _SPX,
    "SPY": Underlying(US_PRODUCTS["US:SPY"]),
    "ZVZZT": Underlying(US_PRODUCTS["US:ZVZZT"]),
}


def risk_root(product: Product) -> str:
    return product.code.removeprefix("US:")


def underlying_of(instrument: Instrument) -> Underlying:
    return ROOTS[risk_root(instrument.product)]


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
    """The few series that are listed unasked, so that a desk with no feed can be given their Cboe symbols."""
    vix = [each.expiration for each in _vx_futures(day) if not each.is_weekly]
    spx = _trading_day(day + relativedelta(months=1, day=1, weekday=FR(3)))
    return _listed([*(("VIX", each, (16, 18, 20, 22, 24)) for each in vix[:2]), ("SPX", spx, (5_900, 6_000, 6_100))])


def chain_series(day: date) -> list[Instrument]:
    """The series that are listed when a feed defines them: VIX on the VX futures' days, and SPX on Fridays."""
    futures = _vx_futures(day)
    vix = [("VIX", each.expiration) for each in futures if not each.is_weekly][:4]
    vix += [("VIXW", each.expiration) for each in futures if each.is_weekly]
    fridays = (day + relativedelta(weekday=FR) + timedelta(weeks=weeks) for weeks in range(16))
    coming = [(15 <= each.day <= 21, _trading_day(each)) for each in fridays if _trading_day(each) >= day]
    spx = [("SPX", each) for is_third, each in coming if is_third][:3]
    spx += [("SPXW", each) for is_third, each in coming if not is_third][:2]
    return _listed([*((*each, _VIX_STRIKES) for each in vix), *((*each, _SPX_STRIKES) for each in spx)])


def default_verticals(day: date) -> list[dict[str, int]]:
    """The spreads that other firms define each day, as ratios by the symbols of their legs."""
    nearest = {each.report_symbol: each.expiration for each in reversed(default_series(day))}
    return [
        {
            _symbol(_osi(root, nearest[root], strike * PRICE_SCALE, is_call=kind == "C")): ratio
            for strike, ratio in ((bought, 1), (sold, -1))
        }
        for root, kind, bought, sold in _VERTICALS
    ]


def _vx_futures(day: date) -> list[Instrument]:
    return [each for each in listed_on(day) if each.product is VX and each.settles]


def _trading_day(day: date) -> date:
    return day if CALENDAR.is_business_day(day) else CALENDAR.previous_business_day(day)


def _listed(chains: Iterable[tuple[str, date, Sequence[int]]]) -> list[Instrument]:
    names = (
        _osi(root, expiration, strike * PRICE_SCALE, is_call=is_call)
        for root, expiration, strikes in chains
        for is_call, strike in itertools.product((True, False), strikes)
    )
    return [_series(_symbol(name), name) for name in names]


class Listings:
    """The listed US options series, by Cboe's symbol and by OSI name."""

    def __init__(self, store: Store, day: date, *, whole_chain: bool = False) -> None:
        self._default_series = chain_series if whole_chain else default_series
        self._store = store
        self.by_symbol = {symbol: _series(symbol, osi) for symbol, osi in (store.load_state(_STATE_KEY) or {}).items()}
        self.start_day(day)

    def start_day(self, day: date) -> None:
        self._day = day
        defaults = {each.symbol: each for each in self._default_series(day)}
        self.by_symbol = defaults | {symbol: each for symbol, each in self.by_symbol.items() if each.expiration >= day}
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
