"""The demo's previous day on a machine too busy to send its orders in time."""

from collections import Counter

import pytest

from cfedesk.infra.models import Alert
from desk.cli.demo import previous_day
from desk.cli.demo.day_trades import TRADES
from orders.entry.send_deadline import TOO_LATE
from orders.models import Request


@pytest.mark.parametrize(("denials", "tries", "alerts"), [(2, 3, 0), (99, 4, 1)])
def test_a_denied_trade_is_entered_again_and_a_lost_one_is_reported(db, monkeypatch, denials, tries, alerts):
    entered = Counter()

    class BusyTrading:
        has_markets = True

        def enter(self, trade):
            entered[trade] += 1
            is_late = trade == TRADES[0] and entered[trade] <= denials
            return Request.objects.create(
                payload={}, outcome="denied" if is_late else "accepted", reason=TOO_LATE * is_late
            )

    monkeypatch.setattr(previous_day, "Trading", BusyTrading)
    monkeypatch.setattr(previous_day, "connection_problems", list)
    list(previous_day._trade())

    assert entered == dict.fromkeys(TRADES, 1) | {TRADES[0]: tries}
    lost = f"The demo's previous day lacks 1 of its {len(TRADES)} trades, such as one in VX. {TOO_LATE}"
    assert list(Alert.objects.values_list("text", flat=True)) == [lost] * alerts
