"""Orders, quotes, fills and positions. The browser sorts and filters them.

A template takes 0.3 ms over a row, and a screen has hundreds that change all day. So each row is written by a plain
function of its values, which must escape any text, and the process remembers what it wrote for those values.
"""

from desk.web.panels.blotters import fills, orders, positions, quotes
from desk.web.panels.blotters.base import AccountPanel

__all__ = ["AccountPanel", "fills", "orders", "positions", "quotes"]
