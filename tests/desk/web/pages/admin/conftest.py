import pytest
from django.test import Client

from cfedesk.infra import leases
from orders.models import Account, Port, Session, User
from tests.support.exchange import PaperExchange


def _signed_in(name, role):
    client = Client()
    client.user = User.objects.create_user(name, password="a long password", role=role, operator_id=f"OP-{name}")
    client.force_login(client.user)
    return client


@pytest.fixture
def admin(db, real_redis):
    return _signed_in("admin", "admin")


@pytest.fixture
def other_admin(admin):
    return _signed_in("second", "admin")


@pytest.fixture
def ops(admin):
    return _signed_in("ops", "ops")


@pytest.fixture
def trader(admin):
    return _signed_in("trader", "trader")


@pytest.fixture
def outsider(admin):
    return Client()


@pytest.fixture
def account(db):
    return Account.objects.create(name="ACC1", efid="TEST")


@pytest.fixture
def port(db):
    port = Port(name="orders", session_id="TEST", session_sub_id="0001")
    port.addresses, port.dr_address = ["127.0.0.1:19001", "127.0.0.1:19002"], "127.0.0.1:19003"
    port.set_password("TESTING")
    port.save()
    return port


@pytest.fixture
def hold(port):
    """Leave the port's rows as a gateway that holds it would."""
    leases.acquire(port.lease_name)
    return lambda state, **more: Session.objects.update_or_create(port=port, defaults={"state": state, **more})[0]


@pytest.fixture
def exchange(settings):
    with PaperExchange() as exchange:
        settings.DEMO = True
        settings.PAPER_EXCHANGE_CONTROL = exchange.config.control_socket
        yield exchange


@pytest.fixture
def paper_port(exchange, port):
    """The desk's side of the paper exchange's vx-orders."""
    theirs = exchange.port("vx-orders")
    port.name, port.environment = theirs.name, "paper"
    port.addresses, port.dr_address = list(theirs.addresses), theirs.dr_address
    port.save()
    return port
