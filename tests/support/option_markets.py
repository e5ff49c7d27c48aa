"""Whether a running desk has prices for its options."""


def has_market(desk, condition):
    """Whether one of the latest options that meet an SQL condition has a live bid and offer."""
    latest = desk.query(f"SELECT symbol FROM marketdata_instrument WHERE is_option AND {condition} ORDER BY id DESC")
    books = (desk.api().get(f"/books/{symbol}").json() for (symbol,) in latest[:30])
    return any(book.get("bids") and book.get("asks") and not book["stale"] for book in books)
