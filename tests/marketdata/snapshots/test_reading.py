import pytest

from marketdata.snapshots import read_market, read_queues
from tests.support.market import SYMBOL, add, curve, live_feed, trade

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("real_redis")]


def test_volume_at_each_price_comes_with_the_queues_and_not_with_every_snapshot():
    with live_feed(*curve(), add(1), trade(1, "18", 2), trade(2, "-0.35", 3), trade(3, "18", 4)):
        assert read_queues(SYMBOL, wait=20).volume_at == {180_000: 6, -3500: 3}
        assert read_market(SYMBOL).volume_at == {}
