"""The products that the paper exchange lists, at CFE and at the US options exchanges."""

from cfedesk.protocols.values import parse_price
from cfedesk.simulator.matching.instruments import CENT, Product, ProductKind

_NICKEL = 5 * CENT
_TAS_RANGE = parse_price("0.50")


def _tas(code: str, contract_size: int) -> Product:
    return Product(code, 1, contract_size, CENT, ProductKind.TAS, -_TAS_RANGE, _TAS_RANGE, price_band_percent=None)


VX = Product("VX", 1, 1000, _NICKEL, takes_market_orders=True)
VXM = Product("VXM", 1, 100, CENT, takes_market_orders=True)
VXT = _tas("VXT", 1000)
VXMT = _tas("VXMT", 100)
ZVXT = Product("ZVXT", 1, 1000, _NICKEL, takes_market_orders=True, is_test=True)
IBHY = Product("IBHY", 2, 1000, CENT, price_band_percent=1)
VA = Product("VA", 2, 1, _NICKEL, ProductKind.VARIANCE)
VAO = Product("VAO", 2, 1, _NICKEL, ProductKind.VARIANCE)
UX = Product("UX", 1, 1000, CENT, ProductKind.OPTION, takes_market_orders=True, price_band_percent=None)

CLEARS_INTO = {VXT: VX, VXMT: VXM, VAO: VA}

# Feed symbols are made from a product's place here, so add new ones at the end.
PRODUCTS = {product.code: product for product in (VX, VXM, VXT, VXMT, ZVXT, IBHY, VA, VAO, UX)}


def _us(underlying: str, unit: int, *, is_test: bool = False) -> Product:
    """A US options product, with a code that cannot be taken for one of CFE's."""
    return Product(f"US:{underlying}", unit, 100, CENT, ProductKind.OPTION, is_test=is_test)


US_PRODUCTS = {each.code: each for each in (_us("VIX", 1), _us("SPX", 2), _us("SPY", 3), _us("ZVZZT", 3, is_test=True))}
EVERY_PRODUCT = PRODUCTS | US_PRODUCTS
