"""Any file of exchange traffic as messages that a person or a script can read."""

from protocols.decoding.dialects import DIALECTS, RECOGNISED
from protocols.decoding.files import FileDecoder
from protocols.decoding.findings import Decoded, Fault

__all__ = ["DIALECTS", "RECOGNISED", "Decoded", "Fault", "FileDecoder"]
