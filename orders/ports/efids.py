"""Live orders and quotes whose EFID a port would no longer allow."""

from collections import Counter
from collections.abc import Collection

from orders.models import Order, Port, Quote


def stranded_by(port: Port, allowed_efids: Collection[str]) -> str:
    """Return a sentence on what is live on the port and outside these EFIDs, or nothing if there is none."""
    if port.pk is None or not allowed_efids:
        return ""
    live = Order.objects.filter(port=port, is_open=True), Quote.objects.filter(port=port, at_risk__gt=0)
    efids = (efid for rows in live for efid in rows.values_list("instructions__efid", flat=True))
    if not (outside := Counter(efid for efid in efids if efid and efid not in allowed_efids)):
        return ""
    return (
        f"The port would no longer allow {', '.join(sorted(outside))}, whose orders and quotes are live on it "
        f"({outside.total():,}) and might then be beyond a cancel."
    )
