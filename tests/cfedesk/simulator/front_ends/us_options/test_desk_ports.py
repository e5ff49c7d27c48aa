import pytest

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.standard import desk_config
from desk.ops.configuration.tables import apply_tables
from desk.ops.paper_exchange import sync_port
from orders.models import Port


@pytest.mark.django_db
def test_the_desk_takes_the_printed_ports_and_the_exchange_takes_all_their_attributes_back(exchange, settings):
    settings.PAPER_EXCHANGE_CONTROL = exchange.config.control_socket
    apply_tables({"ports": desk_config(exchange.config)["ports"]})
    for port in Port.objects.filter(protocol__startswith="boe2"):
        theirs = exchange.port(port.name).model_dump(mode="json")
        differing = {
            key for key, value in port.values().items() if key in PortConfig.model_fields and value != theirs[key]
        }
        assert differing <= {"default_price_sliding", "cancel_on_regulatory_halt"}  # The exchange's own are None.
        sync_port(port)
