"""A desk with no processes, for the benchmarks' history to be written into."""

from benchmarks.history import History
from marketdata.refdata.config import apply_instruments
from orders.models import Account, Port, User

_EXPIRATIONS = ("2099-01-21", "2099-02-18", "2099-03-18")


def new_history():
    """The users are trader (with two of four accounts), ops and admin."""
    terms = {"tick": "0.01", "contract_size": 1000, "unit": 1}
    apply_instruments(
        [
            terms | {"symbol": f"{code}{number}".zfill(6), "product": code, "expiration": expiration}
            for code in ("VX", "VXT")
            for number, expiration in enumerate(_EXPIRATIONS)
        ]
    )
    accounts = [Account.objects.create(name=f"ACC{number}", efid="TEST") for number in range(1, 5)]
    trader, *_ = [
        User.objects.create(username=role, role=role, operator_id=f"OP-{role}") for role in ("trader", "ops", "admin")
    ]
    trader.accounts.set(accounts[:2])
    port = Port.objects.create(name="vx-orders", environment="paper", enabled=False, addresses=["127.0.0.1:1"])
    return History(trader, port)
