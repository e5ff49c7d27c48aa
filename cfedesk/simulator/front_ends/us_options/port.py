"""A port of a US options exchange. No drop port covers it."""

from collections.abc import Collection

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.core.listings.products import US_PRODUCTS
from cfedesk.simulator.core.venue import VenueCore
from cfedesk.simulator.front_ends.us_options.duplicates import DuplicateOrderCheck
from cfedesk.simulator.front_ends.us_options.engine import OptionsEngine
from cfedesk.simulator.front_ends.us_options.market import MarketPort, OptionsMarket
from cfedesk.simulator.front_ends.us_options.report_writer import OptionsReportWriter
from cfedesk.simulator.matching.orders import Order, Reason
from cfedesk.simulator.ports.rules import ProtocolRules

_RULES = ProtocolRules(
    cancels_until_the_restart=True,
    too_large=Reason.ORDER_SIZE,
    test_product_rate=5_000,
    most_open_orders=200_000,
    rejected_cancel_cancels=True,
)
_UNITS = sorted({product.unit for product in US_PRODUCTS.values()})
_SUBREASONS = {"cancel_on_disconnect": "J", "cancel_on_me_disconnect": "K"}


class OptionsPort(MarketPort):
    """A port that speaks the US options dialect of BOEv2."""

    def __init__(self, venue: VenueCore, config: PortConfig, market: OptionsMarket) -> None:
        super().__init__(venue, config)
        self.market = market
        self.report_writer = OptionsReportWriter(self, market)
        self.duplicates = DuplicateOrderCheck()

    @property
    def rules(self) -> ProtocolRules:
        return _RULES

    @property
    def units(self) -> Collection[int]:
        return _UNITS

    @property
    def engine(self) -> OptionsEngine:
        return self.market.engine

    @property
    def restates_orders(self) -> bool:
        return super().restates_orders or (self.config.kind != "purge" and self.config.done_for_day_restatements)

    def configure(self, config: PortConfig) -> None:
        super().configure(config)
        self.duplicates = DuplicateOrderCheck()

    def tick(self) -> None:
        super().tick()
        self.duplicates.forget_old(self.config, self.venue.clock.now)

    def cancel_by_attribute(self, attribute: str) -> None:
        with self.market.cancelling_for(_SUBREASONS.get(attribute, "")):
            super().cancel_by_attribute(attribute)

    def restate(self, order: Order, reason: str, secondary_order_id: int) -> None:
        self.report_writer.changed(order, reason, secondary_order_id)

    def report_done_for_day(self, products: Collection[str]) -> None:
        if self.config.done_for_day_restatements:
            for order in self.live():
                if self.engine.product_of(order).code in products:
                    self.report_writer.done_for_day(order)
