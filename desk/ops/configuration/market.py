"""The configuration file's `[[products]]`, `[[instruments]]`, `[[holidays]]` and `[[feeds]]`."""

import re
from typing import Any

from django.core.exceptions import ValidationError

from cfedesk.protocols.values import format_price
from desk.ops.configuration import values
from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.table import ConfigTable, fill, filled, save
from desk.ops.configuration.values import Entry
from marketdata.feeds.config import apply_feed, export_feeds
from marketdata.feeds.models import Feed, FeedUnit
from marketdata.instruments.models import US_PREFIX, Holiday, Instrument, Product
from marketdata.instruments.products import product_for
from marketdata.instruments.series import stored_symbol
from marketdata.refdata.config import apply_instruments, export_instruments

_LEG_READERS: dict[str, values.Reader] = {"symbol": values.text, "ratio": values.whole_number}


def _code(value: Any) -> str:
    if not re.fullmatch(f"({US_PREFIX})?[A-Z0-9]{{1,6}}", code := values.capitals(value)):
        raise ConfigError(f"it is up to 6 letters and digits, after {US_PREFIX} for US options.")
    return code


def _symbol(value: Any) -> str:
    try:
        return stored_symbol(values.text(value))
    except ValueError as error:
        raise ConfigError(f"{error}.") from None


class Products(ConfigTable):
    """Applies and exports `[[products]]`."""

    name, noun = "products", "product"
    _PRICES = ("lowest_price", "highest_price")
    readers = values.field_readers(Product) | {"code": _code} | dict.fromkeys(_PRICES, values.price)
    required = ("code",)

    def export(self) -> list[Entry]:
        return [
            filled(product, self.readers) | {key: format_price(getattr(product, key)) for key in self._PRICES}
            for product in Product.objects.order_by("code")
        ]

    def apply(self, entry: Entry) -> bool:
        product = product_for(entry["code"])
        if product.code != entry["code"]:
            raise ConfigError(f"code: it is a week of {product.code}, and follows that product's rules.")
        # Each product has defaults of its own, so a key left out stays as it is.
        fill(product, entry, self.readers, kept=self.readers)
        if product.lowest_price > product.highest_price:
            raise ConfigError("lowest_price: it is above highest_price.")
        save(product)
        return False


class Instruments(ConfigTable):
    """Applies and exports `[[instruments]]`."""

    name, noun = "instruments", "instrument"
    readers = {
        "symbol": _symbol,
        "product": values.text,
        "expiration": values.day,
        "tick": lambda value: format_price(values.price(value)),
        "contract_size": values.whole_number,
        "unit": values.whole_number,
        "legs": values.list_of(lambda leg: values.read_entry(leg, _LEG_READERS)),
        "strike": lambda value: format_price(values.price(value)),
        **dict.fromkeys(("root", "put_call", "underlying", "description", "cboe_symbol"), values.text),
    }
    required = ("symbol",)

    def in_order(self, entries: list[Entry]) -> list[Entry]:
        return sorted(entries, key=lambda entry: bool(entry.get("legs")))

    def export(self) -> list[Entry]:
        return export_instruments()

    def apply(self, entry: Entry) -> bool:
        try:
            apply_instruments([entry])
        except ValidationError as error:
            raise ConfigError(re.sub(r"\AInstrument .*?: ", "", error.messages[0])) from None
        if Instrument.objects.filter(symbol=entry["symbol"], retired=False, source=Instrument.Source.FEED).exists():
            self.notes.append(f"Instrument {entry['symbol']} stays as the feed defines it.")
        return False


class Holidays(ConfigTable):
    """Applies and exports `[[holidays]]`."""

    name, noun = "holidays", "holiday"
    readers = values.field_readers(Holiday)
    required = ("day", "kind")

    def export(self) -> list[Entry]:
        holidays = Holiday.objects.order_by("day")
        return [filled(holiday, self.readers) for holiday in holidays]

    def apply(self, entry: Entry) -> bool:
        Holiday.objects.update_or_create(day=entry["day"], defaults=entry)
        return False


class Feeds(ConfigTable):
    """Applies and exports `[[feeds]]`."""

    name, noun = "feeds", "feed"
    readers = values.field_readers(Feed) | {
        "password": values.text,
        "units": values.list_of(
            lambda unit: values.read_entry(unit, values.field_readers(FeedUnit), required=("unit", "addresses"))
        ),
    }

    def in_order(self, entries: list[Entry]) -> list[Entry]:
        """A feed that is being turned off frees its units for another."""
        return sorted(entries, key=lambda entry: entry.get("enabled", True))

    def export(self) -> list[Entry]:
        return export_feeds()

    def apply(self, entry: Entry) -> bool:
        stored = Feed.objects.filter(name=entry["name"]).first() or Feed()
        return apply_feed({"enabled": stored.enabled} | entry).encrypted_password != stored.encrypted_password
