"""Giving positions an event when time alone changes them: at a new trade date, and when their contract expires."""

from marketdata.instruments.calendar import latest_trade_date
from orders.models import Position
from orders.store.changed_accounts import ChangedAccounts
from orders.store.lookups.positions import OUTDATED_POSITIONS, SETTLED_FOR_GOOD
from orders.store.unit_of_work import unit_of_work


class PositionRoller:
    """Looks at an account's positions after its events, and at all after a new trade date or final settlement."""

    def __init__(self) -> None:
        self._accounts = ChangedAccounts()

    def roll_positions(self) -> None:
        """Bring `rolled_to` and `has_expired` up to date, from which events show a position."""
        today = latest_trade_date()
        with self._accounts.taken((today, set(SETTLED_FOR_GOOD.rows(today=today)))) as changed:
            while changed and (outdated := OUTDATED_POSITIONS.rows(accounts=changed, today=today)):
                is_expired = {pk: bool(expired) for pk, _, expired in outdated}
                with unit_of_work({account_id for _, account_id, _ in outdated}) as uow:
                    for position in uow.load(Position.objects.filter(pk__in=is_expired)):
                        position.rolled_to, position.has_expired = today, is_expired[position.pk]
                        uow.save(position)
