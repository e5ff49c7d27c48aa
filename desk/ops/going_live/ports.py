"""The checks of the ports: their drop copies, and attributes that disagree within a port or between ports."""

from collections.abc import Iterator

from django.utils.text import capfirst

from desk.ops.going_live.findings import Finding, Link, failed, link, passed, unknown
from desk.ops.going_live.people import traded_accounts
from marketdata.instruments.markets import Market
from orders.entry import efid_on
from orders.models import Account, Port
from orders.models.ports import catalog, validation
from orders.ports import is_opt_out, is_prevented, order_prevent_match


def ports_to_check() -> list[Port]:
    """Return the ports that are nearest to going live: the live ones, else certification's, else paper's.

    A port is never deleted, so once any of them is enabled, the disabled ones count as retired.
    """
    for environment in Port.Environment:
        if ports := list(Port.objects.filter(environment=environment)):
            return [each for each in ports if each.enabled] or ports
    return []


def drop_copies(ports: list[Port]) -> list[Finding]:
    trading, accounts = [each for each in ports if each.takes_orders], traded_accounts()
    if not trading:
        return [unknown("There is no order or quote port to copy.", link("Add a port", "new-port"))]
    found: list[Finding] = []
    at_cfe = [each for each in trading if each.market is Market.CFE]
    covered = {port: drops for port in at_cfe if (drops := standard_drops(port, ports))}
    if uncovered := [each for each in at_cfe if each not in covered]:
        found += _no_drop_for(uncovered)
    for port, drops in covered.items():
        if left_out := [efid for efid in _efids(port, accounts) if not any(each.allows(efid) for each in drops)]:
            found.append(failed(f"No drop port of {port} copies the EFID {', '.join(left_out)}.", _edit(drops[0])))
    for drop in (each for each in ports if each.kind == Port.Kind.DROP):
        if not drop.send_account:
            found.append(failed(f"{drop} lacks Send Account, so its copies do not say whose they are.", _edit(drop)))
        if not drop.send_trade_breaks:
            found.append(failed(f"{drop} lacks Send Trade Breaks, so it copies no bust or correction.", _edit(drop)))
    if at_cfe and not found:
        found.append(passed("A standard drop port covers each order and quote port at CFE."))
    if len(at_cfe) < len(trading):
        names = ", ".join(each.name for each in trading if each not in at_cfe)
        found.append(unknown(f"The desk reads no drop copies of US options, so it cannot see any for {names}."))
    return found


def _no_drop_for(uncovered: list[Port]) -> Iterator[Finding]:
    names = ", ".join(each.name for each in uncovered)
    yield failed(f"No standard drop port covers {names}, so fills there have no second report.", link("Ports", "ports"))
    for drop in Port.objects.filter(kind=Port.Kind.DROP, enabled=False):
        if any(map(drop.copies, uncovered)):
            yield failed(
                f"The drop port {drop} is disabled, so it does not count.", link(f"Open {drop}", "port", drop.pk)
            )


def attributes(ports: list[Port]) -> list[Finding]:
    if not ports:
        return [unknown("There is no port.", link("Add a port", "new-port"))]
    accounts, found = traded_accounts(), []
    for port in ports:
        faults = [*_within(port), *_about_drops(port, ports), *_about_firms(port, ports, accounts)]
        found += [failed(f"{port}: {fault}", _edit(port)) for fault in faults]
        if port.takes_orders and port.market is Market.US and port.reject_on_drop_disconnect:
            found.append(unknown(f"{port}: It needs a drop port to stay connected, and the desk has none there."))
    if trading := [each for each in ports if each.takes_orders]:
        found += [
            failed(_why_no_port(account), link(f"Edit {account}", "edit-account", account.pk))
            for account in accounts
            if not any(_efids(port, [account]) for port in trading)
        ]
    return found or [passed("No attribute disagrees with another, or with an account's EFID.")]


def _within(port: Port) -> Iterator[str]:
    # A stored port may be older than a rule, or than a change to another port. Practice fills have their own check.
    for key, reason in validation.broken_by(port):
        if key != "environment":
            yield f"{capfirst(catalog.ATTRIBUTES[key].field.verbose_name)}: {reason}"
    values = port.values()
    if values.get("reject_market_maker_without_cancel") and port.cancel_on_disconnect == "none":
        yield "It rejects market makers' orders unless it cancels on disconnect, which it does not."
    if values.get("test_symbols_only") and port.environment == Port.Environment.LIVE:
        yield "It is live, and takes test symbols only."
    if port.takes_orders and port.cancel_on_disconnect != "all" and not port.carried_order_restatements:
        yield "Its GTC orders outlive a disconnect, but without carried order restatements no new day confirms them."
    if not port.reject_on_drop_disconnect and port.drop_timeout != catalog.ATTRIBUTES["drop_timeout"].default_on(port):
        yield "Its drop port timeout does nothing, since it does not reject orders on drop port disconnect."


def _about_drops(port: Port, ports: list[Port]) -> Iterator[str]:
    if port.takes_orders:
        drops = standard_drops(port, ports)
        if port.reject_on_drop_disconnect and port.market is Market.CFE and not drops:
            yield "It rejects orders while no standard drop port is connected, and none of the desk's covers it."
        if not any(each.hears_trade_breaks for each in (port, *drops)):
            yield "Neither it nor a standard drop port has Send Trade Breaks, so a busted fill would stay booked."
    silent = [each.name for each in ports if port.copies(each) and not each.hears_trade_breaks]
    if silent and port.kind == Port.Kind.ODROP and port.send_trade_breaks:
        yield f"Its Send Trade Breaks depends on the order port's, which is off on {', '.join(silent)}."


def _about_firms(port: Port, ports: list[Port], accounts: list[Account]) -> Iterator[str]:
    if not port.takes_orders:
        return
    neighbors = [each for each in ports if each.overlaps(port)]
    purges = [each for each in neighbors if each.kind == Port.Kind.PURGE]
    if purges and (efids := [efid for efid in _efids(port, accounts) if not any(_purges(it, efid) for it in purges)]):
        yield f"It trades for the EFID {', '.join(efids)}, which no purge port may purge."
    if port.kind == Port.Kind.QUOTE:
        own = [each for each in accounts if each.capacity == "F"]
        sent = {order_prevent_match(account, each) for account in own for each in neighbors if each.takes_orders}
        theirs = sorted(
            value
            for value in sent
            if value and not is_opt_out(value) and not is_prevented(port.default_prevent_match, value, same_efid=True)
        )
        if theirs:
            yield (
                f"Its quotes have the Default MTP Value {port.default_prevent_match or 'None'}, so the exchange "
                f"would let them trade with the firm's own orders, which carry {' or '.join(theirs)}."
            )


def standard_drops(port: Port, ports: list[Port]) -> list[Port]:
    """Return the standard drop ports that cover a port. Cboe's drop port attributes ignore order-by-order ones."""
    return [each for each in ports if each.kind == Port.Kind.DROP and each.copies(port)]


def _efids(port: Port, accounts: list[Account]) -> list[str]:
    """Return the EFIDs under which these accounts can trade on a port."""
    return sorted({efid for account in accounts if (efid := efid_on(port, account)) and port.allows(efid)})


def _purges(port: Port, efid: str) -> bool:
    return port.allows(efid) and efid in (port.values().get("purge_efids") or [efid])


def _why_no_port(account: Account) -> str:
    if account.efid:
        return f"{account}: No order or quote port allows its EFID, {account.efid}."
    return f"{account}: It has no EFID, and no order or quote port has a default one."


def _edit(port: Port) -> Link:
    return link(f"Edit {port}", "edit-port", port.pk)
