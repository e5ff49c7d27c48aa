"""Choosing the port that a request leaves by."""

from collections.abc import Collection, Sequence

from orders.entry.refusals import Refused
from orders.entry.senders import efid_on
from orders.models import Account, Port
from orders.ports.status import PortStatus, desk_environment, port_statuses

Kind = Port.Kind


class Router:
    def __init__(self) -> None:
        self._statuses = port_statuses()
        # Paper fills would net against real ones, so beside a live port no other is used.
        environment = desk_environment()
        self._usable = [each for each in self._statuses if each.port.environment == environment]

    def for_order(self, account: Account, unit: int, named: str) -> Port:
        # A quote port must cancel on disconnect, so an order goes there only by choice or for want of any other kind.
        has_order_port = bool(self.candidates([Kind.ORDER], unit))
        kinds = [Kind.ORDER] if has_order_port and not named else [Kind.ORDER, Kind.QUOTE]
        return self.ready(self._open_to(account, self.choices(kinds, unit, named)))

    def for_quotes(self, account: Account, unit: int, named: str, quoting_on: Collection[int]) -> Port:
        """An account stays on the port where its quotes are, or it would have two markets."""
        choices = self._open_to(account, self.choices([Kind.QUOTE], unit, named))
        return self.ready([each for each in choices if each.port.pk in quoting_on] or choices)

    def require_ready(self, port_id: int | None) -> Port:
        return self.ready([each for each in self._statuses if each.port.pk == port_id])

    def candidates(self, kinds: Collection[Kind], unit: int | None) -> list[PortStatus]:
        return [
            each
            for each in self._usable
            if each.port.enabled and each.port.kind in kinds and unit in (None, each.port.unit)
        ]

    def choices(self, kinds: Collection[Kind], unit: int | None, named: str) -> list[PortStatus]:
        wanted = f"{' or '.join(kinds)} port{'' if unit is None else f' on unit {unit}'}"
        if not named:
            if found := self.candidates(kinds, unit):
                return found
            raise Refused(f"Port: no {wanted} is enabled. An admin can set one up.")
        fitting = [each for each in self._usable if each.port.kind in kinds and unit in (None, each.port.unit)]
        if found := [each for each in fitting if each.port.name == named]:
            return found
        others = f" Use {' or '.join(each.port.name for each in fitting)}." if fitting else ""
        raise Refused(f"Port: no {wanted} is called '{named}'.{others}")

    @staticmethod
    def ready(choices: Sequence[PortStatus]) -> Port:
        if found := next((each for each in choices if each.is_ready), None):
            return found.port
        states = "; ".join(f"{each.port.name}: {each.state.label.lower()}" for each in choices)
        raise Refused(f"Port: none is ready ({states}).")

    @staticmethod
    def _open_to(account: Account, choices: Sequence[PortStatus]) -> list[PortStatus]:
        if found := [each for each in choices if (efid := efid_on(each.port, account)) and each.port.allows(efid)]:
            return found
        port = choices[0].port
        if not account.efid:
            raise Refused(f"EFID: account {account} has none, and port {port} has no default.")
        raise Refused(f"EFID: port {port} does not allow {account.efid}. It allows {', '.join(port.allowed_efids)}.")
