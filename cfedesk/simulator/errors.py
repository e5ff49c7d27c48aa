"""The error that the paper exchange shows its user."""


class ExchangeError(Exception):
    """Raised when the exchange cannot do what it was asked. The message is fit to show."""
