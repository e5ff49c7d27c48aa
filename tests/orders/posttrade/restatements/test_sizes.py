"""Corrections of the size of TAS and variance trades, which only BOEv2 can tell."""

import pytest

from cfedesk.protocols.boe2.messages import cfe, common
from marketdata.refdata.config import apply_instruments
from orders.gateway.boe2.translators import TRANSLATORS
from orders.gateway.throttle import Throttle
from orders.models import Execution, Port, Position, Restatement
from orders.reports.verify import differences
from tests.support.boe2_answers import ASKED, NOON
from tests.support.records import ScriptedExchange

TAS, FUTURE, VARIANCE = "00VXT1", "000VX1", "000VA1"


class Trade:
    """Three bought, and then whatever the test says of them, a second apart."""

    def __init__(self, scripted_exchange, symbol, price, **more):
        self.trading_stack, self.records, self.now = scripted_exchange.trading_stack, scripted_exchange.records, NOON
        self.translator = TRANSLATORS["cfe"]
        self.trading_stack.enter("buy", 3, price, symbol=symbol)
        raw, _ = self.records.take_requests(Throttle(), lambda it, _, number: self.translator.to_wire(it, number))
        sent = self.translator.dialect.decode(raw).message
        self.named = {"cl_ord_id": sent.cl_ord_id, "side": "1", "symbol": symbol, "last_px": sent.price}
        self.dated = self.named | {"exec_id": 71, "trade_date": 20261221}
        self.say(common.OrderExecution(**self.dated, last_shares=3, multileg_reporting_type="1", **more))

    def say(self, message):
        message.transaction_time, self.now = self.now, self.now + 10**9
        numbers = {"unit": 1, "sequence": self.records.session.received_from(1) + 1}
        dialect, bitfields = self.translator.dialect, bytes.fromhex(ASKED[message.message_type])
        raw = dialect.encode(message, **numbers, bitfields=bitfields)
        self.records.received([self.translator.from_wire(dialect.decode(raw))], self.now)
        assert differences() == []

    def resize(self, size):
        ids = self.named | {"exec_ref_id": 71, "orig_time": NOON}
        self.say(common.TradeCancelOrCorrect(**ids, last_shares=3, corrected_size=size))

    def restate_tas(self, size):
        self.say(cfe.TasRestatement(**self.dated, last_shares=size, clearing_symbol=FUTURE, clearing_price=180_300))

    def restate_variance(self, size, units):
        cleared = {"clearing_symbol": VARIANCE, "clearing_price": 2_588_743, "clearing_size": units}
        self.say(cfe.VarianceRestatement(**self.dated, last_shares=size, **cleared))

    def open_exceptions(self):
        return [each["kind"] for each in self.trading_stack.ops.items("/exceptions?open=true")]


@pytest.fixture
def buy(desk_without_gateway, monkeypatch):
    monkeypatch.setattr("orders.gateway.sender.is_late", lambda *_: False)
    future = {"expiration": "2099-01-16", "tick": "0.05", "contract_size": 1, "unit": 1}
    apply_instruments([future | {"symbol": VARIANCE, "product": "VA"}])
    Port.objects.update(protocol="boe2-cfe")
    return lambda *terms, **more: Trade(ScriptedExchange(desk_without_gateway), *terms, **more)


def held():
    """Each position's size, and the contracts that limits count."""
    rows = Position.objects.exclude(quantity=0, contracts=0)
    return {(row.instrument.symbol, row.in_variance_units): (row.quantity, row.contracts) for row in rows}


def test_a_tas_trade_that_is_resized_before_its_restatement_clears_at_its_new_size(buy):
    trade = buy(TAS, "0.03")
    trade.resize(2)
    assert (held(), Execution.objects.get().status) == ({(TAS, False): (2, 2)}, "pending")
    trade.restate_tas(2)
    assert (held(), trade.open_exceptions()) == ({(FUTURE, False): (2, 2)}, [])


def test_a_restated_tas_trade_is_resized_at_once_and_is_a_mismatch_until_it_is_restated_again(buy):
    trade = buy(TAS, "0.03")
    trade.restate_tas(3)
    trade.resize(2)
    assert (held(), trade.open_exceptions()) == ({(FUTURE, False): (2, 2)}, ["mismatch"])
    trade.restate_tas(2)
    assert (held(), trade.open_exceptions()) == ({(FUTURE, False): (2, 2)}, [])
    assert dict(Restatement.objects.values_list("clearing_quantity", "is_current")) == {3: False, 2: True}


def test_a_variance_trade_that_is_resized_before_its_restatement_clears_in_the_units_of_its_new_size(buy):
    trade = buy(VARIANCE, "20.00", pending_status="P", clearing_size=60)
    trade.resize(2)
    assert held() == {(VARIANCE, False): (2, 2)}
    trade.restate_variance(2, units=40)
    assert (held(), trade.open_exceptions()) == ({(VARIANCE, True): (40, 2)}, [])


def test_a_restated_variance_trades_units_wait_for_a_new_restatement_though_limits_count_its_new_size(buy):
    trade = buy(VARIANCE, "20.00", pending_status="P", clearing_size=60)
    trade.restate_variance(3, units=60)
    trade.resize(2)
    assert (held(), trade.open_exceptions()) == ({(VARIANCE, True): (60, 2)}, ["mismatch"])
    trade.restate_variance(2, units=40)
    assert (held(), trade.open_exceptions()) == ({(VARIANCE, True): (40, 2)}, [])
