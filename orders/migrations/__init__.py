"""The orders app's migrations. The first names its validators and defaults by where they were at its release."""

from cfedesk.infra.addresses import validate_address
from cfedesk.infra.released_imports import provide
from orders.models.orders import new_cl_ord_id
from orders.models.ports.base import default_environment

provide("backbone.addresses", validate_address=validate_address)
provide("orders.lifecycle.models", new_client_id=new_cl_ord_id)
provide("orders.ports.models.port", default_environment=default_environment)
