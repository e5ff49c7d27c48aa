"""A port of a US options exchange. No drop port covers it."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from cfedesk.simulator.boe2.port import Boe2Port
from cfedesk.simulator.boe2.session import Boe2Client, Boe2Session
from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.listings.products import US_PRODUCTS
from cfedesk.simulator.matching.orders import Reason
from cfedesk.simulator.ports.rules import Rules
from cfedesk.simulator.us_options.context import OptionsContext
from cfedesk.simulator.us_options.duplicates import Duplicates
from cfedesk.simulator.us_options.engine import OptionsEngine
from cfedesk.simulator.us_options.reader import OptionsReader
from cfedesk.simulator.us_options.report_writer import OptionsReportWriter

if TYPE_CHECKING:
    from cfedesk.simulator.us_options.market import OptionsMarket
    from cfedesk.simulator.venue import Venue

_RULES = Rules(
    cancels_until_the_restart=True,
    too_large=Reason.ORDER_SIZE,
    test_product_rate=5_000,
    most_open_orders=200_000,
    rejected_cancel_cancels=True,
)
_UNITS = sorted({product.unit for product in US_PRODUCTS.values()})
_SUBREASONS = {"cancel_on_disconnect": "J", "cancel_on_me_disconnect": "K"}


class OptionsPort(Boe2Port):
    def __init__(self, venue: "Venue", config: PortConfig) -> None:
        super().__init__(venue, config)
        self.report_writer = OptionsReportWriter(self)
        self.voices = (self.report_writer,)
        self.duplicates = Duplicates()

    @property
    def rules(self) -> Rules:
        return _RULES

    @property
    def units(self) -> Collection[int]:
        return _UNITS

    @property
    def market(self) -> "OptionsMarket":
        return self.venue.us_markets[self.config.exchange]

    @property
    def engine(self) -> OptionsEngine:
        return self.market.engine

    @property
    def restates_orders(self) -> bool:
        return super().restates_orders or (self.config.kind != "purge" and self.config.done_for_day_restatements)

    def reader(self, session: Boe2Session, client: Boe2Client) -> OptionsReader:
        return OptionsReader(OptionsContext(self.venue, self, session, client), client)

    def configure(self, config: PortConfig) -> None:
        super().configure(config)
        self.duplicates = Duplicates()

    def tick(self) -> None:
        super().tick()
        self.duplicates.forget_old(self.config, self.venue.clock.now)

    def cancel_by_attribute(self, attribute: str) -> None:
        with self.market.cancelling_for(_SUBREASONS.get(attribute, "")):
            super().cancel_by_attribute(attribute)

    def say_done_for_day(self, products: Collection[str]) -> None:
        if self.config.done_for_day_restatements:
            for order in self.live():
                if self.engine.product_of(order).code in products:
                    self.report_writer.done_for_day(order)
