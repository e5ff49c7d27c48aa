"""Trades made on C1's floor. Adding or confirming one is an order, which the exchange fills at once."""

from django.db.models import QuerySet

from marketdata.models import Instrument
from orders.domain.commands import DeleteFloorTrade, FloorReport
from orders.domain.refusals import Refused
from orders.domain.terms import Side
from orders.entry.instruments import us_tradable
from orders.entry.orders.new_order import OrderEntry
from orders.entry.routing import Router
from orders.entry.senders import account_among, efid_on, require_trader, sender_of
from orders.entry.us_options.tickets import Clearing, ConfirmationTicket, DeletionTicket, FloorTradeTicket, Part
from orders.models import Account, Execution, FloorNotice, Order, Port, Request, User
from orders.models.ports.features import Feature
from orders.risk import RiskEngine, RiskRequest
from orders.store.accounts import accounts_of
from orders.store.arrival import require_in_time
from orders.store.idempotency import IdempotencyKey
from orders.store.unit_of_work import UnitOfWork, unit_of_work
from orders.store.us_symbols import us_instrument_named


def visible_notices(user: User) -> QuerySet[FloorNotice]:
    """A notice names no account, so it is for every trader who can use its port."""
    notices = FloorNotice.objects.select_related("port", "instrument", "order")
    if not user.is_trader:
        return notices
    accounts, ports = accounts_of(user), Port.objects.filter(exchange=Port.Exchange.C1)
    return notices.filter(port__in=[p for p in ports if any(p.allows(efid_on(p, each)) for each in accounts)])


def floor_executions(user: User) -> QuerySet[Execution]:
    ours = Execution.objects.filter(account__in=user.visible_accounts(), instrument__market=Instrument.Market.US)
    return ours.filter(order__requests__payload__floor__has_key="traded_at").select_related("instrument", "account")


def add_floor_trade(user: User, ticket: FloorTradeTicket, key: str = "") -> Order:
    require_trader(user)
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _add(user, ticket, idempotency_key))


def _add(user: User, ticket: FloorTradeTicket, idempotency_key: IdempotencyKey) -> Order:
    accounts, instrument = accounts_of(user), us_tradable(ticket.named)
    if instrument.is_spread:
        raise Refused(f"{instrument.name} is a spread. Add each of its legs, marked as a leg.")
    with unit_of_work([account.pk for account in accounts]) as uow:
        if not (requests := idempotency_key.repeated(uow, user)):
            account = account_among(accounts, ticket.account)
            port = Router().for_order(account, instrument, ticket.port, [Feature.FLOOR])
            if (traded_at := ticket.traded_at or uow.now) > uow.now:
                raise Refused("Traded at: it is in the future.")
            who = ticket.model_dump(include={"floor_trader", "contra_trader", "is_leg", "is_combo"})
            terms = {name: getattr(ticket, name) for name in (*Clearing.model_fields, "side", "quantity", "price")}
            part = Part.model_construct(
                symbol=instrument.symbol,
                port=port.name,
                manual=ticket.manual,
                floor=FloorReport(traded_at=traded_at, **who),
                **terms,
            )
            requests = _placed(uow, user, part, account, idempotency_key)
    assert requests[0].order
    return requests[0].order


def confirm_floor_trade(user: User, ticket: ConfirmationTicket, key: str = "") -> Order:
    require_trader(user)
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _confirm(user, ticket, idempotency_key))


def _confirm(user: User, ticket: ConfirmationTicket, idempotency_key: IdempotencyKey) -> Order:
    # Every account's lock, since two traders may confirm one notice into different accounts.
    with unit_of_work() as uow:
        if not (requests := idempotency_key.repeated(uow, user)):
            notice = visible_notices(user).filter(pk=ticket.notice).first()
            if notice is None or not notice.can_be_confirmed:
                raise Refused("That floor trade is already confirmed." if notice else "There is no such floor notice.")
            series = _series_of(notice)
            part = Part.model_construct(
                symbol=series.symbol,
                port=notice.port.name,
                side=Side(notice.side),
                quantity=notice.quantity,
                price=notice.price,
                manual=ticket.manual,
                floor=FloorReport(
                    traded_at=notice.traded_at,
                    confirms=notice.exec_id,
                    floor_trader=notice.floor_trader,
                    contra_trader=notice.contra_trader,
                ),
            )
            account = account_among(accounts_of(user), ticket.account)
            requests = _placed(uow, user, part, account, idempotency_key)
            uow.write()
            FloorNotice.objects.filter(pk=notice.pk).update(order=requests[0].order, instrument=series)
    assert requests[0].order
    return requests[0].order


def delete_floor_trade(user: User, ticket: DeletionTicket, key: str = "") -> Request:
    require_trader(user)
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _delete(user, ticket, idempotency_key))


def _delete(user: User, ticket: DeletionTicket, idempotency_key: IdempotencyKey) -> Request:
    with unit_of_work(list(user.accounts.values_list("pk", flat=True))) as uow:
        if earlier := idempotency_key.repeated(uow, user):
            return earlier[0]
        if (trade := floor_executions(user).filter(pk=ticket.execution).first()) is None:
            raise Refused("That is not a floor trade in one of your accounts.")
        if trade.status == Execution.Status.BUSTED:
            raise Refused("That floor trade is already deleted.")
        require_in_time(uow.now)
        RiskEngine(uow, user).check_state(RiskRequest.to_undo(trade))
        command = DeleteFloorTrade(
            sender=sender_of(user, manual=ticket.manual),
            exec_id=trade.exec_id,
            trade_client_id=trade.cl_ord_id,
            symbol=trade.instrument.symbol,
            side=Side(trade.side),
            executed_at=trade.executed_at,
        )
        port = Router().require_ready(trade.port_id)
        request = Request.of(command, port=port, account_id=trade.account_id, user=user)
        idempotency_key.mark(uow, [request])
        return uow.enqueue(request)


def _series_of(notice: FloorNotice) -> Instrument:
    """Return the series of a floor notice.

    A port's notices may go by Cboe's own symbol, which the desk may have learnt only since.
    """
    named = notice.instrument
    series = named if named.series else us_instrument_named(named.exchange, named.cboe_symbol)
    if series.series is None:
        raise Refused(f"The desk does not know which option Cboe calls {named.cboe_symbol}. Ops can import it.")
    return series


def _placed(
    uow: UnitOfWork, user: User, part: Part, account: Account, idempotency_key: IdempotencyKey
) -> list[Request]:
    requests = [OrderEntry(uow, user).place(part, account)]
    idempotency_key.mark(uow, requests)
    return requests
