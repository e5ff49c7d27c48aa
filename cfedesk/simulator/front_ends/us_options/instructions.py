"""An order's routing, display and floor instructions: their defaults, which go together, and what they come to."""

from cfedesk.simulator.config import PortConfig
from cfedesk.simulator.front_ends.boe2.values import Values
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.matching.orders import Reason, require

DAY, GTC, AT_THE_OPEN, IOC, FOK, GTD, AT_THE_CLOSE = "0", "1", "2", "3", "4", "6", "7"
_NOT_HELD, _ISO, _SETTLEMENT_LIQUIDITY, _ALL_OR_NONE, _SWEEP = "1", "f", "r", "G", "s"
_CABINET, _CASH = "0", "3"


def with_defaults(given: Values, config: PortConfig, *, is_complex: bool = False) -> Values:
    routing = config.default_routing_instruction
    defaults = {
        "ord_type": "2",
        "time_in_force": IOC if given.get("ord_type") == "1" and not is_complex else DAY,
        "account": config.default_account,
        "clearing_optional_data": config.default_clearing_optional_data,
        "client_id_attr": config.default_client_id_attr,
        "equity_party_id": config.default_equity_party_id,
        "attributed_quote": config.default_attributed_quote,
        "prevent_match": config.default_prevent_match,
        "routing_inst": ("P" if routing[0] == "P" else "B") if is_complex else routing,
        "rout_strategy": "" if is_complex else config.default_routing_strategy,
        "route_delivery_method": "" if is_complex else config.default_route_delivery_method,
        "floor_routing_inst": config.default_floor_routing if config.exchange == "C1" else "E",
        "floor_destination": config.default_floor_destination,
    }
    fields = defaults | {name: value for name, value in given.items() if value or name not in defaults}
    if config.default_attributed_quote == "X":
        fields["attributed_quote"] = "N"
    if fields.get("display_indicator", "") in ("", "V"):
        fields["display_indicator"] = config.default_price_sliding or ("S" if config.exchange == "BZX" else "P")
    return fields


def handling_of(fields: Values, config: PortConfig, *, is_complex: bool) -> HandlingInstructions:
    """The handling that an order's fields ask for. It raises Refusal."""
    route, lasting, instruction = fields["routing_inst"][0], fields["time_in_force"], fields.get("exec_inst")
    is_cabinet, is_restricted = (
        fields.get("price_type") == _CABINET,
        config.kind == "quote" and config.exchange != "BZX",
    )
    require(not fields.get("auction_id"), "No auction has that id")
    require(route in ("BDP" if is_complex else "BPRSX"), "RoutingInst is invalid for this kind of order")
    require(route != "D" or lasting in (DAY, IOC), "Complex book only is for Day and IOC orders")
    require(route != "P" or lasting not in (IOC, FOK), "A post-only order cannot be IOC or FOK")
    require(fields["rout_strategy"] != "DIRC" or fields.get("ex_destination"), "DIRC needs an ExDestination")
    require(instruction != _SWEEP, "A sweep is for crosses only")
    require(instruction != _SETTLEMENT_LIQUIDITY or lasting == AT_THE_OPEN, "Settlement liquidity is for the open")
    require(instruction != _ALL_OR_NONE or not fields.get("max_floor"), "An all-or-none order has no reserve")
    require(fields.get("price_type") != _CASH, "The paper exchange takes no cash prices")
    require(not is_cabinet or (lasting in (DAY, GTC) and not is_complex), "A cabinet order is simple, and Day or GTC")
    require(not (is_complex and config.kind == "quote") or route == "P", "On a quote port it must be post only")
    if instruction == _ISO:
        is_directed = fields["rout_strategy"] == "DIRC"
        require(config.allow_directed_iso if is_directed else config.allow_iso, "This ISO is not allowed", Reason.ADMIN)
        require(is_directed or route in "BP", "An ISO that may be routed must be directed")
    return HandlingInstructions.on_port(config)._replace(
        is_post_only=route == "P" or (is_restricted and fields["capacity"] != "M"),
        spares_market_makers=is_restricted,
        keeps_to_its_own_book=route == "D",
        is_all_or_none=instruction == _ALL_OR_NONE,
        is_cabinet=is_cabinet,
        is_for_the_open=lasting == AT_THE_OPEN,
        is_on_the_floor=_goes_to_the_floor(fields, config, is_complex=is_complex),
    )


def _goes_to_the_floor(fields: Values, config: PortConfig, *, is_complex: bool) -> bool:
    instruction, routing = fields.get("exec_inst"), fields["floor_routing_inst"]
    needs_the_floor = instruction == _NOT_HELD or (
        instruction == _ALL_OR_NONE and is_complex and config.exchange == "C1"
    )
    require(routing != "E" or not needs_the_floor, "It is not eligible for the electronic book", Reason.ADMIN)
    if routing != "E":
        require(fields["routing_inst"][0] in ("B" if is_complex else "BR"), "RoutingInst does not allow the floor")
    goes = routing == "D" or needs_the_floor
    require(fields["floor_destination"] or not goes, "It needs a floor destination", Reason.ADMIN)
    return goes
