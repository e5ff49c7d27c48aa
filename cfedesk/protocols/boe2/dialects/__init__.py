"""Each dialect as data: which messages it has, and which optional fields they may carry."""

from cfedesk.protocols.boe2.dialects.cfe import CFE
from cfedesk.protocols.boe2.dialects.options import OPTIONS

DIALECTS = {dialect.name: dialect for dialect in (CFE, OPTIONS)}

__all__ = ["CFE", "DIALECTS", "OPTIONS"]
