"""The US options exchanges' dialect, revision 2.11.20: its messages, and the optional fields of each."""

from cfedesk.protocols.boe2.codec import Dialect, OptionalFields
from cfedesk.protocols.boe2.messages import common, complex_orders, crosses, floor, options, session

OPTIONS = Dialect(
    "boe2-options",
    requests={
        session.LoginRequest: OptionalFields(),
        session.LogoutRequest: OptionalFields(),
        session.ClientHeartbeat: OptionalFields(),
        common.NewOrder: OptionalFields(
            """clearing_firm clearing_account price exec_inst ord_type time_in_force min_qty max_floor routing_inst
            account display_indicator max_remove_pct prevent_match expire_time maturity_date strike_price
            put_or_call risk_reset open_close cmta_number target_party_id session_eligibility attributed_quote
            display_range stop_px rout_strategy route_delivery_method ex_destination echo_text auction_id
            routing_firm_id custom_group_id clearing_optional_data client_id_attr frequent_trader_id compression
            floor_destination floor_routing_inst order_origin ors price_type""",
            must="symbol capacity",
        ),
        common.ModifyOrder: OptionalFields(
            """clearing_firm ord_type cancel_orig_on_reject exec_inst max_floor stop_px routing_firm_id
            frequent_trader_id""",
            must="order_qty price",
        ),
        options.CancelOrder: OptionalFields(
            "clearing_firm risk_root mass_cancel_id routing_firm_id mass_cancel_inst", must="send_time"
        ),
        options.PurgeOrders: OptionalFields(
            "clearing_firm mass_cancel_inst risk_root mass_cancel_id routing_firm_id", must="send_time"
        ),
        options.ResetRisk: OptionalFields(),
        options.QuoteUpdate: OptionalFields(),
        options.QuoteUpdateShort: OptionalFields(),
        complex_orders.NewComplexInstrument: OptionalFields(
            "leg_cfi_code leg_maturity_date leg_strike_price clearing_firm"
        ),
        complex_orders.NewComplexOrder: OptionalFields(
            """clearing_firm clearing_account price ord_type time_in_force symbol capacity routing_inst account
            prevent_match expire_time cmta_number target_party_id attributed_quote echo_text auction_id
            routing_firm_id drill_thru_protection risk_reset custom_group_id equity_party_id
            clearing_optional_data client_id_attr frequent_trader_id session_eligibility max_floor display_range
            combo_order compression equity_ex_destination equity_leg_short_sell floor_destination
            floor_routing_inst multi_class_sprd order_origin ors price_type strategy_id exec_inst tied_hedge""",
        ),
        crosses.NewOrderCross: OptionalFields(
            """maturity_date strike_price put_or_call exec_inst attributed_quote target_party_id prevent_match
            auto_match auto_match_price last_priority account cmta_number clearing_account routing_firm_id
            clearing_optional_data client_id_attr equity_trade_price equity_trade_size equity_trade_venue
            equity_transact_time equity_buy_clearing_firm equity_sell_clearing_firm session_eligibility
            compression ors frequent_trader_id""",
            must="symbol",
        ),
        crosses.NewOrderCrossMultileg: OptionalFields(
            """exec_inst attributed_quote target_party_id prevent_match auto_match auto_match_price last_priority
            account cmta_number clearing_account routing_firm_id clearing_optional_data client_id_attr
            equity_trade_price equity_trade_size equity_trade_venue equity_transact_time equity_buy_clearing_firm
            equity_sell_clearing_firm session_eligibility equity_party_id equity_leg_short_sell
            drill_thru_protection equity_ex_destination compression ors frequent_trader_id cross_initiator""",
            must="symbol",
        ),
        floor.AddFloorTrade: OptionalFields(),
        floor.FloorTradeConfirmation: OptionalFields(),
        floor.DeleteFloorTrade: OptionalFields(),
    },
    answers={
        session.LoginResponse: OptionalFields(),
        session.Logout: OptionalFields(),
        session.ServerHeartbeat: OptionalFields(),
        session.ReplayComplete: OptionalFields(),
        common.OrderAcknowledgment: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol capacity account
            clearing_firm clearing_account display_indicator max_floor order_qty prevent_match maturity_date
            strike_price put_or_call open_close corrected_size orig_cl_ord_id leaves_qty last_shares last_px
            display_price working_price base_liquidity_indicator expire_time secondary_order_id contra_capacity
            attributed_quote sub_liquidity_indicator echo_text stop_px routing_inst rout_strategy
            route_delivery_method ex_destination marketing_fee_code target_party_id auction_id cmta_number
            cross_id alloc_qty give_up_firm_id routing_firm_id cross_exclusion_indicator clearing_optional_data
            drill_thru_protection equity_party_id client_id_attr frequent_trader_id session_eligibility
            combo_order compression floor_destination floor_routing_inst multi_class_sprd order_origin price_type
            strategy_id""",
        ),
        common.OrderRejected: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol capacity account
            clearing_firm clearing_account display_indicator max_floor order_qty prevent_match maturity_date
            strike_price put_or_call open_close corrected_size secondary_order_id contra_capacity
            attributed_quote echo_text stop_px routing_inst rout_strategy route_delivery_method ex_destination
            marketing_fee_code target_party_id auction_id cmta_number cross_id alloc_qty give_up_firm_id
            routing_firm_id cross_exclusion_indicator clearing_optional_data equity_party_id client_id_attr
            frequent_trader_id session_eligibility combo_order compression floor_destination floor_routing_inst
            multi_class_sprd order_origin price_type strategy_id subreason""",
        ),
        common.OrderModified: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol account clearing_firm
            clearing_account display_indicator max_floor order_qty prevent_match orig_cl_ord_id leaves_qty
            last_shares last_px display_price working_price base_liquidity_indicator expire_time
            secondary_order_id contra_capacity attributed_quote echo_text stop_px routing_inst rout_strategy
            route_delivery_method ex_destination marketing_fee_code target_party_id auction_id cmta_number
            cross_id alloc_qty give_up_firm_id routing_firm_id cross_exclusion_indicator frequent_trader_id
            combo_order compression floor_destination floor_routing_inst multi_class_sprd order_origin price_type
            strategy_id""",
        ),
        common.UserModifyRejected: OptionalFields(
            "cross_id alloc_qty give_up_firm_id routing_firm_id cross_exclusion_indicator"
        ),
        common.OrderCancelled: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol capacity account
            clearing_firm clearing_account display_indicator max_floor order_qty prevent_match maturity_date
            strike_price put_or_call open_close corrected_size orig_cl_ord_id leaves_qty last_shares last_px
            display_price working_price base_liquidity_indicator expire_time secondary_order_id contra_capacity
            attributed_quote echo_text stop_px routing_inst rout_strategy route_delivery_method ex_destination
            marketing_fee_code target_party_id auction_id cmta_number cross_id alloc_qty give_up_firm_id
            routing_firm_id cross_exclusion_indicator clearing_optional_data equity_party_id frequent_trader_id
            combo_order compression floor_destination floor_routing_inst multi_class_sprd order_origin price_type
            strategy_id subreason""",
        ),
        common.CancelRejected: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol capacity maturity_date
            strike_price put_or_call open_close corrected_size echo_text stop_px marketing_fee_code
            target_party_id auction_id cmta_number cross_id alloc_qty give_up_firm_id routing_firm_id
            cross_exclusion_indicator clearing_optional_data mass_cancel_id""",
        ),
        common.OrderExecution: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol capacity contra_trader
            account clearing_firm clearing_account display_indicator max_floor order_qty prevent_match
            maturity_date strike_price put_or_call open_close corrected_size contra_capacity attributed_quote
            fee_code echo_text stop_px routing_inst rout_strategy route_delivery_method ex_destination
            marketing_fee_code target_party_id auction_id cmta_number cross_type cross_prioritization cross_id
            alloc_qty give_up_firm_id routing_firm_id cross_exclusion_indicator clearing_optional_data cum_qty
            day_order_qty day_cum_qty avg_px day_avg_px drill_thru_protection multileg_reporting_type
            secondary_exec_id equity_party_id client_id_attr frequent_trader_id combo_order compression
            floor_destination floor_routing_inst multi_class_sprd order_origin price_type strategy_id
            trade_through_alert_type sender_location_id floor_trader_acronym exec_leg_cfi_code cross_initiator""",
        ),
        common.TradeCancelOrCorrect: OptionalFields(
            """symbol capacity maturity_date strike_price put_or_call open_close corrected_size
            sub_liquidity_indicator marketing_fee_code target_party_id auction_id cmta_number cross_id
            give_up_firm_id routing_firm_id cross_exclusion_indicator""",
        ),
        common.PurgeRejected: OptionalFields("mass_cancel_id"),
        common.MassCancelAcknowledgment: OptionalFields(),
        common.ResetRiskAcknowledgment: OptionalFields(),
        options.OrderRestated: OptionalFields(
            """side price exec_inst ord_type time_in_force min_qty max_remove_pct symbol capacity account
            clearing_firm clearing_account display_indicator max_floor order_qty prevent_match maturity_date
            strike_price put_or_call open_close corrected_size orig_cl_ord_id leaves_qty last_shares last_px
            display_price working_price base_liquidity_indicator expire_time secondary_order_id contra_capacity
            attributed_quote echo_text stop_px routing_inst rout_strategy route_delivery_method ex_destination
            marketing_fee_code target_party_id auction_id cmta_number cross_id alloc_qty give_up_firm_id
            routing_firm_id cross_exclusion_indicator client_id_attr frequent_trader_id combo_order compression
            floor_destination floor_routing_inst multi_class_sprd order_origin price_type strategy_id""",
        ),
        options.PurgeNotification: OptionalFields(),
        options.QuoteUpdateAcknowledgment: OptionalFields(),
        options.QuoteUpdateRejected: OptionalFields(),
        options.QuoteRestated: OptionalFields(),
        options.QuoteCancelled: OptionalFields(),
        options.QuoteExecution: OptionalFields(),
        complex_orders.ComplexInstrumentAccepted: OptionalFields("leg_cfi_code leg_maturity_date leg_strike_price"),
        complex_orders.ComplexInstrumentRejected: OptionalFields(),
        crosses.CrossOrderAcknowledgment: OptionalFields(
            """side price exec_inst symbol capacity account clearing_account order_qty prevent_match maturity_date
            strike_price put_or_call open_close attributed_quote target_party_id auction_id cmta_number
            cross_type cross_prioritization cross_id alloc_qty give_up_firm_id routing_firm_id
            clearing_optional_data equity_party_id client_id_attr frequent_trader_id compression cross_initiator""",
        ),
        crosses.CrossOrderRejected: OptionalFields(
            """price exec_inst symbol order_qty prevent_match maturity_date strike_price put_or_call
            attributed_quote target_party_id cross_type cross_prioritization cross_id routing_firm_id
            equity_party_id frequent_trader_id compression cross_initiator subreason""",
        ),
        crosses.CrossOrderCancelled: OptionalFields(
            """side price exec_inst symbol capacity account clearing_firm order_qty prevent_match maturity_date
            strike_price put_or_call open_close attributed_quote target_party_id auction_id cmta_number
            cross_type cross_prioritization cross_id alloc_qty give_up_firm_id routing_firm_id equity_party_id
            frequent_trader_id compression cross_initiator""",
        ),
        floor.FloorTradeNotification: OptionalFields(),
        floor.AddFloorTradeRejected: OptionalFields(),
        floor.FloorTradeConfirmationRejected: OptionalFields(),
        floor.DeleteFloorTradeRejected: OptionalFields(),
        floor.DeleteFloorTradeAcknowledgement: OptionalFields(),
    },
    # A modify's side, and fields of the revisions before and after.
    also_read="""side mass_cancel_lockout mass_cancel matching_unit trade_date held floor_trade_time
    equity_ex_destination cross_on_behalf_of_id""",
)
