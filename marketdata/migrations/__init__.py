"""Market data's migrations. The first names its validators by where they were at its release."""

from cfedesk.infra.addresses import validate_address
from cfedesk.infra.released_imports import provide

provide("backbone.addresses", validate_address=validate_address)
