"""CFE's dialect, revision 1.3.5: its messages, and the optional fields of each."""

from cfedesk.protocols.boe2.codec import Dialect, OptionalFields
from cfedesk.protocols.boe2.messages import cfe, common, session

CFE = Dialect(
    "boe2-cfe",
    requests={
        session.LoginRequest: OptionalFields(),
        session.LogoutRequest: OptionalFields(),
        session.ClientHeartbeat: OptionalFields(),
        common.NewOrder: OptionalFields(
            """clearing_firm clearing_account price ord_type min_qty prevent_match expire_time maturity_date
            risk_reset open_close cmta_number stop_px custom_group_id frequent_trader_id""",
            must="time_in_force symbol capacity account cti_code manual_order_indicator oeoid",
        ),
        common.ModifyOrder: OptionalFields(
            "clearing_firm ord_type cancel_orig_on_reject stop_px frequent_trader_id",
            must="order_qty price manual_order_indicator oeoid",
        ),
        cfe.CancelOrder: OptionalFields(
            "clearing_firm product_name mass_cancel_id mass_cancel_inst", must="manual_order_indicator oeoid"
        ),
        cfe.PurgeOrders: OptionalFields(
            "clearing_firm product_name mass_cancel_id", must="mass_cancel_inst manual_order_indicator oeoid"
        ),
        cfe.ResetRisk: OptionalFields(),
        cfe.QuoteUpdate: OptionalFields(),
    },
    answers={
        session.LoginResponse: OptionalFields(),
        session.Logout: OptionalFields(),
        session.ServerHeartbeat: OptionalFields(),
        session.ReplayComplete: OptionalFields(),
        common.OrderAcknowledgment: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            order_qty prevent_match maturity_date open_close leaves_qty base_liquidity_indicator expire_time
            sub_liquidity_indicator stop_px cmta_number cti_code manual_order_indicator oeoid cum_qty
            day_order_qty day_cum_qty avg_px day_avg_px frequent_trader_id""",
        ),
        common.OrderRejected: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            order_qty prevent_match maturity_date open_close stop_px cmta_number cti_code manual_order_indicator
            oeoid frequent_trader_id""",
        ),
        common.OrderModified: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            order_qty prevent_match maturity_date open_close orig_cl_ord_id leaves_qty base_liquidity_indicator
            expire_time stop_px cmta_number cti_code manual_order_indicator oeoid frequent_trader_id""",
        ),
        common.UserModifyRejected: OptionalFields(),
        common.OrderCancelled: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            order_qty prevent_match maturity_date open_close orig_cl_ord_id leaves_qty last_shares last_px
            expire_time secondary_order_id stop_px cmta_number cti_code manual_order_indicator oeoid
            frequent_trader_id""",
        ),
        common.CancelRejected: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity maturity_date open_close expire_time
            stop_px cmta_number cti_code manual_order_indicator oeoid""",
        ),
        common.OrderExecution: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            order_qty prevent_match maturity_date open_close expire_time fee_code stop_px cmta_number cti_code
            manual_order_indicator oeoid trade_date clearing_size cum_qty day_order_qty day_cum_qty avg_px
            day_avg_px pending_status multileg_reporting_type secondary_exec_id frequent_trader_id""",
        ),
        common.TradeCancelOrCorrect: OptionalFields(
            "symbol capacity maturity_date open_close corrected_size cmta_number"
        ),
        common.PurgeRejected: OptionalFields("mass_cancel_id"),
        common.MassCancelAcknowledgment: OptionalFields(),
        common.ResetRiskAcknowledgment: OptionalFields(),
        cfe.QuoteUpdateAcknowledgment: OptionalFields(),
        cfe.QuoteUpdateRejected: OptionalFields(),
        cfe.QuoteRestated: OptionalFields(),
        cfe.QuoteCancelled: OptionalFields(),
        cfe.QuoteExecution: OptionalFields(),
        cfe.TasRestatement: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            prevent_match maturity_date open_close orig_cl_ord_id last_shares last_px fee_code stop_px
            cmta_number cti_code manual_order_indicator oeoid trade_date clearing_price clearing_symbol
            multileg_reporting_type secondary_exec_id frequent_trader_id""",
        ),
        cfe.VarianceRestatement: OptionalFields(
            """side price ord_type time_in_force min_qty symbol capacity account clearing_firm clearing_account
            prevent_match maturity_date open_close orig_cl_ord_id last_shares last_px fee_code stop_px
            cmta_number cti_code manual_order_indicator oeoid trade_date clearing_price clearing_size
            clearing_symbol multileg_reporting_type secondary_exec_id frequent_trader_id""",
        ),
        cfe.TasQuoteRestatement: OptionalFields(),
        cfe.VarianceQuoteRestatement: OptionalFields(),
    },
)
