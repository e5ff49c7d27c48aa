"""What each exchange allows of its dialect. The desk and the paper exchange both ask here."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

from cfedesk.protocols.boe2.codec import Dialect
from cfedesk.protocols.boe2.dialects import CFE, OPTIONS
from cfedesk.protocols.boe2.message import Message, as_bitfields, bits_in
from cfedesk.protocols.boe2.messages import complex_orders, crosses, floor
from cfedesk.protocols.boe2.messages.parameters import ReturnBitfields

T = TypeVar("T")

_WITH_COMPLEX, _WITH_CROSSES, _WITH_RESERVE = ("c1", "c2", "edgx"), ("c1", "edgx"), ("bzx", "c1", "c2")
_C1, _BZX = ("c1",), ("bzx",)

_MESSAGES_ONLY_ON = {
    complex_orders.__name__: _WITH_COMPLEX,
    crosses.__name__: _WITH_CROSSES,
    floor.__name__: _C1,
}

_FIELDS_ONLY_ON = {
    """auction_id drill_thru_protection leg_cfi_code leg_maturity_date leg_strike_price
        multileg_reporting_type secondary_exec_id exec_leg_cfi_code""": _WITH_COMPLEX,
    """alloc_qty auto_match auto_match_price cross_exclusion_indicator cross_id cross_initiator
        cross_prioritization cross_type equity_buy_clearing_firm equity_ex_destination equity_leg_short_sell
        equity_party_id equity_sell_clearing_firm equity_trade_price equity_trade_size equity_trade_venue
        equity_transact_time give_up_firm_id last_priority marketing_fee_code target_party_id""": _WITH_CROSSES,
    "max_floor display_range": _WITH_RESERVE,
    """combo_order compression floor_destination floor_routing_inst floor_trader_acronym frequent_trader_id
        multi_class_sprd order_origin ors price_type sender_location_id strategy_id tied_hedge
        trade_through_alert_type""": _C1,
}

_CODES_ONLY_ON: dict[str, dict[str, tuple[str, ...]]] = {
    "capacity": {"L": ("c1", "c2")},
    "cross_type": dict.fromkeys("45", _C1),
    "display_indicator": dict.fromkeys("SLMN", _BZX),
    "exec_inst": dict.fromkeys("1r", _C1) | dict.fromkeys("Gs", _WITH_CROSSES),
    "session_eligibility": {"A": _C1},
}


class Venue:
    """One exchange's share of its dialect: the messages, fields and codes that it takes."""

    def __init__(self, name: str, dialect: Dialect) -> None:
        self.name, self.dialect = name, dialect
        self.label = name.upper()
        lacking = {field for fields in self._elsewhere(_FIELDS_ONLY_ON) for field in fields.split()}
        modules = set(self._elsewhere(_MESSAGES_ONLY_ON))
        self._allowed = {
            declared: takes.allowed - lacking
            for declared, takes in dialect.takes.items()
            if declared.__module__ not in modules
        }
        self._lacking_codes = {field: set(self._elsewhere(codes)) for field, codes in _CODES_ONLY_ON.items()}

    def has(self, declared: type[Message]) -> bool:
        return declared in self._allowed

    def fields(self, declared: type[Message]) -> frozenset[str]:
        """The optional fields that the message may carry here, those of its group's entries among them."""
        return self._allowed.get(declared, frozenset())

    def takes_code(self, field: str, code: str) -> bool:
        """Return False for a code that only other exchanges have. Whether the code exists at all is not judged."""
        return code not in self._lacking_codes.get(field, ())

    def objection(self, request: Message) -> str:
        """Why this exchange does not take the request in that form. Empty if it does."""
        declared = type(request)
        if not (self.has(declared) and declared in self.dialect.requests):
            return f"{self.label} does not take {declared.__name__}"
        parts = (request, *request.entries())
        present = {name for part in parts for name in part.present()}
        if extra := present - self.fields(declared):
            return f"{self.label} does not take {', '.join(sorted(extra))} on {declared.__name__}"
        if missing := self.dialect.takes[declared].required - present:
            return f"{declared.__name__} needs {', '.join(sorted(missing))}"
        codes = ((field, getattr(part, field, "")) for part in parts for field in self._lacking_codes)
        wrong = next((each for each in codes if not self.takes_code(*each)), None)
        return f"{self.label} does not take {wrong[0]} {wrong[1]}" if wrong else ""

    def ask_for(self, wanted: Mapping[type[Message], Iterable[str]]) -> list[ReturnBitfields]:
        """A login's groups, less what only other exchanges have. A field that none has there is a ValueError."""
        groups = []
        for declared, fields in wanted.items():
            names = set(fields)
            if unheard_of := names - self.dialect.answers[declared].allowed:
                raise ValueError(f"{declared.__name__} cannot return {', '.join(sorted(unheard_of))}")
            if names := names & self.fields(declared):
                bits = self.dialect.bodies[declared.message_type].bits
                groups.append(ReturnBitfields(declared.message_type, as_bitfields(bits[name] for name in names)))
        return groups

    def login_objection(self, asked: ReturnBitfields) -> str:
        """Why this exchange would refuse a login that asks for these fields. Empty if it would not."""
        declared = self.dialect.types.get(asked.message_type)
        if declared is None or not self.has(declared) or declared not in self.dialect.answers:
            return f"{self.label} sends no message of type 0x{asked.message_type:02X}"
        bits = self.dialect.bodies[asked.message_type].bits
        allowed = {bits[name] for name in self.fields(declared)}
        wrong = next((bit for bit in bits_in(asked.bitfields) if bit not in allowed), None)
        return f"0x{asked.message_type:02X} cannot return {wrong}" if wrong else ""

    def _elsewhere(self, only_on: Mapping[T, tuple[str, ...]]) -> Iterator[T]:
        return (each for each, venues in only_on.items() if self.dialect is OPTIONS and self.name not in venues)


VENUES = {"cfe": Venue("cfe", CFE)} | {name: Venue(name, OPTIONS) for name in ("bzx", "c1", "c2", "edgx")}
