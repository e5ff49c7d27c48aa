"""The top of book of one unit of a TOP feed: compiled where the install had a compiler, and plain Python elsewhere."""

from typing import TYPE_CHECKING

from cfedesk.protocols.options_feeds.top_books import engine

if TYPE_CHECKING:
    _core = engine
else:
    try:
        from cfedesk.protocols.options_feeds.top_books import _compiled as _core
    except ImportError:
        _core = engine

CORE = "python" if _core is engine else "compiled"
TopBooks = _core.TopBooks

__all__ = ["CORE", "TopBooks"]
