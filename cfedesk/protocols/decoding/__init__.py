"""Any file of exchange traffic as messages that a person or a script can read."""

from cfedesk.protocols.decoding.dialects import DIALECTS, RECOGNISED
from cfedesk.protocols.decoding.files import FileDecoder
from cfedesk.protocols.decoding.findings import Decoded, Fault

__all__ = ["DIALECTS", "RECOGNISED", "Decoded", "Fault", "FileDecoder"]
