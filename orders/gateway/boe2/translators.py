"""The translator for each exchange that speaks BOEv2, by the name of its venue."""

from cfedesk.protocols.boe2.venues import VENUES
from orders.gateway.boe2.cfe import CfeTranslator
from orders.gateway.boe2.options import OptionsTranslator
from orders.gateway.boe2.translator import Translator

TRANSLATORS: dict[str, Translator] = {
    name: (CfeTranslator if name == "cfe" else OptionsTranslator)(venue) for name, venue in VENUES.items()
}
