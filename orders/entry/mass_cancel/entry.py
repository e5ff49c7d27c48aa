"""Sending mass cancels, purges and risk resets."""

from collections.abc import Callable, Collection, Sequence

from django.core.exceptions import PermissionDenied

from marketdata.models import Instrument, Product
from orders.domain.algo_status import EXIT_ROLES
from orders.domain.commands import MassCancel, ResetRisk
from orders.domain.refusals import Refused
from orders.domain.terms import RiskLevel, Securities
from orders.entry.algo_stops import open_algos, stop_algos, would_send
from orders.entry.later_cancels import note_cancel
from orders.entry.mass_cancel.piggyback_reset import arm
from orders.entry.mass_cancel.queued_lockouts import withdraw_overtaken
from orders.entry.mass_cancel.scope import scope_of, units_reached, within_scope
from orders.entry.mass_cancel.staff_lockouts import require_no_staff_lockout, withdraw_traders_resets
from orders.entry.mass_cancel.tickets import ControlTicket, MassCancelTicket, PurgeTicket, ResetTicket
from orders.entry.orders import cancel
from orders.entry.quotes import updates
from orders.entry.routing import Router
from orders.entry.senders import efid_on, sender_of
from orders.models import Account, Algo, Lockout, Order, Port, Request, User
from orders.models.port_types import ENTRY_KINDS, EVERY_UNIT, Kind
from orders.models.ports.features import Feature
from orders.ports import PortStatus
from orders.store.arrival import require_in_time
from orders.store.idempotency import IdempotencyKey
from orders.store.restrictions import current_kill
from orders.store.unit_of_work import UnitOfWork, unit_of_work

_STANDALONE = Feature.STANDALONE_RISK_RESET
MOST_IDENTICAL_QUEUED = 50
"""Of one user's mass cancels for one port. Past the exchange's limit they wait, and the port's orders wait for them."""
_SUPERSEDED = "An identical one, sent later, took its place in the queue."


def mass_cancel(user: User, ticket: MassCancelTicket, key: str = "") -> list[Request]:
    """Queue a mass cancel or a purge, and return its requests.

    A mass cancel goes to each order and quote port, and waits for one that is down. A purge goes to one a unit.
    """
    idempotency_key, is_purge = IdempotencyKey.of(key, ticket), isinstance(ticket, PurgeTicket)
    filters = ticket.model_dump(exclude={"port", "unit", "manual"})
    sender = sender_of(user, manual=ticket.manual)
    command = MassCancel(kind="purge" if is_purge else "mass_cancel", sender=sender, **filters)
    with unit_of_work() as uow:
        if earlier := idempotency_key.repeated(uow, user):
            return earlier
        choices = _choices(ticket, [Kind.PURGE] if is_purge else [Kind.ORDER, Kind.QUOTE], ticket.efid)
        _require_unit_is_kept(ticket, choices)
        requests, scopes, reached = [], [], list[Order]()
        for status in _purge_ports(choices, ticket.efid) if is_purge else choices:
            port = status.port
            orders, quotes = within_scope(uow, port, command)
            _require_right(user, [each.account_id for each in (*orders, *quotes)])
            if is_purge or ticket.lockout:
                _require_firm(user, ticket.efid, port, whole=ticket.lockout)
            requests.append(request := Request.of(command, port=port, user=user, cancels=True))
            if is_purge and not status.is_ready:
                # Hours later it would cancel orders that other ports had sent since.
                uow.conclude(request, Request.Outcome.DENIED, f"The port is not ready: {status.state.label.lower()}.")
                continue
            scopes.append(scope_of(port, command))
            reached += orders
            cancel.withdraw_queued(uow, orders, cancel.cause_of_cancel_by(user))
            updates.withdraw_queued(uow, quotes)
            _supersede_oldest(uow, request)
            uow.enqueue(request)
        if ticket.lockout and not user.is_trader:
            withdraw_traders_resets(uow, ticket.efid)
        accounts = list(user.visible_accounts().values_list("pk", flat=True))
        for scope in scopes:
            note_cancel(accounts, scope)
        _stop_algos(uow, user, ticket, accounts, scopes, reached)
        idempotency_key.mark(uow, requests)
    return requests


def _stop_algos(
    uow: UnitOfWork,
    user: User,
    ticket: MassCancelTicket,
    accounts: Collection[int],
    scopes: Sequence[Callable[[Order], bool]],
    reached: Collection[Order],
) -> None:
    """Stop the algos that have a child within a mass cancel's scope, or whose next child would be."""
    if not (algos := open_algos(uow, account__in=accounts)):
        return
    # One that spares a bracket's exits takes only its entry, which is not sent again.
    protecting, ports, spared = {algo.pk for algo in algos if algo.cover}, Port.objects.trading(), set(reached)
    parents = {each.algo_id for each in reached if each.algo_role in EXIT_ROLES or each.algo_id not in protecting}
    # One port's mass cancel is not meant for an algo that is working by another.
    working = Order.objects.filter(is_open=True, algo_id__isnull=False).values_list("algo_id", flat=True)
    elsewhere = set(working) if ticket.port else set()

    def is_reached(algo: Algo) -> bool:
        possible = (order for port in ports for order in would_send(algo, port))
        return algo.pk in parents or (algo.pk not in elsewhere and any(s(each) for each in possible for s in scopes))

    reason = f"{user} sent a mass cancel."
    stop_algos(uow, list(filter(is_reached, algos)), user, reason, manual=ticket.manual, spares=spared.__contains__)


def _supersede_oldest(uow: UnitOfWork, request: Request) -> None:
    """Make room for a mass cancel by withdrawing the oldest of too many like it. It reaches all that they would."""
    same = {"port": request.port, "user": request.user, "kind": request.kind, "cancels": True}
    queued = uow.requests(Request.objects.filter(outcome=Request.Outcome.QUEUED, **same).order_by("-id"))
    identical = [each for each in queued if each.command == request.command]
    for oldest in identical[MOST_IDENTICAL_QUEUED - 1 :]:
        uow.conclude(oldest, Request.Outcome.DENIED, _SUPERSEDED)


def reset_risk(user: User, ticket: ResetTicket, key: str = "") -> list[Request]:
    """Ask the exchange to reset risk, and return the requests."""
    idempotency_key = IdempotencyKey.of(key, ticket)
    return idempotency_key.attempt(user, lambda: _reset_risk(user, ticket, idempotency_key))


def _reset_risk(user: User, ticket: ResetTicket, idempotency_key: IdempotencyKey) -> list[Request]:
    ticket = ticket.model_copy(update={"securities": _securities_of(ticket)})
    command = ResetRisk(
        sender=sender_of(user, manual=ticket.manual), **ticket.model_dump(exclude={"port", "unit", "manual"})
    )
    with unit_of_work() as uow:
        if earlier := idempotency_key.repeated(uow, user):
            return earlier
        require_in_time(uow.now)
        if current_kill():
            raise Refused("The kill switch is on, and no lockout is reset until ops or an admin has released it.")
        choices, unit = _choices(ticket, ENTRY_KINDS, ticket.efid), _unit_for(ticket)
        try:
            ports, why_not = _reset_ports(choices, unit), ""
        except Refused as refusal:
            ports, why_not = [choices[0].port], str(refusal)
        for port in ports:
            _require_firm(user, ticket.efid, port, whole=True)
        if user.is_trader:
            require_no_staff_lockout(uow, command, [each.port for each in choices])
        unit = unit or (ports[0].unit if ticket.port else EVERY_UNIT)
        if not withdraw_overtaken(uow, command, ticket.exchange, unit) and why_not:
            raise Refused(why_not)
        requests = [Request.of(command, port=port, user=user) for port in ports]
        for port, request in zip(ports, requests, strict=True):
            if why_not:
                uow.conclude(request, Request.Outcome.DENIED, f"{why_not} The queued lockout is withdrawn.")
            elif port.has(_STANDALONE):
                uow.enqueue(request)
            else:
                arm(uow, request)
        idempotency_key.mark(uow, requests)
    return requests


def reset_for(lockout: Lockout, *, manual: bool) -> ResetTicket:
    """Return the ticket that would lift a lockout."""
    levels = {RiskLevel(lockout.level)} | ({RiskLevel.CUSTOM_GROUP} if lockout.custom_group else set())
    scope = {
        name: getattr(lockout, name) for name in ("unit", "exchange", "efid", "product", "custom_group", "securities")
    }
    return ResetTicket.read({**scope, "unit": lockout.unit or None, "levels": sorted(levels), "manual": manual})


def _choices(ticket: ControlTicket, kinds: Collection[Kind], efid: str) -> list[PortStatus]:
    needs = [Feature.OPTIONS_ON_FUTURES] if _securities_of(ticket) is Securities.OPTIONS else []
    if ticket.exchange:
        choices = Router().choices_at(ticket.exchange, kinds, ticket.port)
    else:
        choices = Router().choices(kinds, _unit_for(ticket), ticket.port, needs)
    if allowing := [each for each in choices if not efid or each.port.allows(efid)]:
        return allowing
    raise Refused(f"EFID: {efid} is not allowed on {' or '.join(each.port.name for each in choices)}.")


def _securities_of(ticket: ControlTicket) -> Securities:
    """Return whether a ticket is for futures, options or both.

    A product is of futures or of options, and the exchange resets each by a code of its own.
    """
    if (product := Product.objects.filter(code=ticket.product).first()) is None:
        return ticket.securities
    own = Securities.of(is_option=product.kind == Product.Kind.OPTION)
    if not ticket.securities.includes(own):
        raise Refused(f"Securities: {product} is a product of {own}, so this would reach nothing.")
    return own


def _unit_for(ticket: ControlTicket) -> int | None:
    return None if ticket.exchange else ticket.unit or _unit_of(ticket.product)


def _unit_of(product: str) -> int | None:
    if not product:
        return None
    listed = Instrument.objects.filter(product__code=product, retired=False).exclude(source=Instrument.Source.REPLAY)
    if (newest := listed.filter(market=Instrument.Market.CFE).order_by("-id").first()) is None:
        raise Refused(f"Product: none is called '{product}'. Write its code, like VX.")
    return newest.unit


def _require_unit_is_kept(ticket: MassCancelTicket, choices: Sequence[PortStatus]) -> None:
    if ticket.unit and not ticket.product:
        for port in (each.port for each in choices if each.port.unit == EVERY_UNIT):
            raise Refused(
                f"Unit: port {port} speaks {port.dialect}, which cannot keep to one unit. "
                "Name a product or another port, or leave the unit out."
            )


def _reset_ports(choices: Sequence[PortStatus], unit: int | None) -> list[Port]:
    """One for each unit. A port that needs an order to carry the reset is used only for a unit that has no other."""
    alone = [each for each in choices if each.port.has(_STANDALONE)]
    # A BOEv2 purge port takes nothing but purges, and would end the session.
    alone = [each for each in alone if each.port.takes_orders or each.port.protocol == Port.Protocol.BOE3]
    piggybacked = [each for each in choices if each not in alone and each.port.takes_orders]
    if not (alone or piggybacked):
        port = choices[0].port
        raise Refused(f"{port.lacks(_STANDALONE) or f'Port {port} takes only purges.'} Use an order port.")
    units = {each.port.unit for each in alone if each.is_ready or not piggybacked}
    ports = [Router.ready([each for each in alone if each.port.unit == one]) for one in sorted(units)]
    if not piggybacked or EVERY_UNIT in units:
        return ports
    wanted = {unit} if unit else set(units_reached(piggybacked[0].port))
    if not units or wanted - units:
        ports.append(Router.ready(piggybacked))
    return ports


def _purge_ports(choices: Sequence[PortStatus], efid: str) -> list[PortStatus]:
    """One for each unit, and for each set of firms that its ports allow. One port that is down stops no other."""
    Router.ready(choices)
    by_scope = {
        (each.port.unit, efid or frozenset(each.port.allowed_efids)): each
        for each in sorted(choices, key=lambda each: each.is_ready)
    }
    return sorted(by_scope.values(), key=lambda each: each.port.name)


def _require_firm(user: User, efid: str, port: Port, *, whole: bool) -> None:
    """What reaches the firm's other systems is for staff, or for a trader who names an EFID of their own."""
    if not user.is_trader:
        return
    if not any(efid and efid_on(port, account) == efid for account in user.accounts.all()):
        raise PermissionDenied("A trader must name the EFID of one of their own accounts. Ops can send it for any.")
    if whole:
        _require_right(user, [account.pk for account in Account.objects.all() if efid_on(port, account) == efid])


def _require_right(user: User, account_ids: Collection[int]) -> None:
    if not set(account_ids) <= set(user.visible_accounts().values_list("pk", flat=True)):
        raise PermissionDenied("This would reach accounts that are not yours. Narrow it, or ask ops to send it.")
