"""Assigning a trade that the desk did not make to the account that it belongs in."""

from pydantic import Field

from orders.access import require_staff
from orders.domain.causes import Cause
from orders.domain.input_types import Form, Note, Text
from orders.domain.refusals import Refused
from orders.domain.terms import FillKind
from orders.models import Assignment, Execution, TradeException, User
from orders.models.accounts import UNASSIGNED
from orders.posttrade.positions.adjustments import account_called
from orders.posttrade.positions.keeper import PositionKeeper
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.spread_fills import spread_and_legs
from orders.posttrade.trade_exceptions import day_changed
from orders.store.unit_of_work import unit_of_work


class AssignmentForm(Form):
    account: Text = Field(min_length=1)
    note: Note = ""


def assign(user: User, execution_id: int, form: AssignmentForm) -> Execution:
    """A spread and its legs move together. Assigning twice changes nothing. Raises Refused."""
    require_staff(user)
    with unit_of_work() as uow:
        account, position_keeper = account_called(form.account), PositionKeeper(uow)
        [execution] = uow.load(Execution.objects.filter(pk=execution_id))
        if not execution.can_be_assigned:
            raise Refused("This fills one of the desk's own orders or quotes, so it stays in that one's account.")
        if account.name == UNASSIGNED:
            raise Refused(f"{UNASSIGNED} only holds trades that wait for an account. Choose another.")
        parts = Execution.objects.filter(pk=execution.pk)
        if execution.kind != FillKind.OUTRIGHT:
            whole_id = execution.spread_exec_id or execution.exec_id
            parts = spread_and_legs(whole_id, execution.cl_ord_id, execution.trade_date)
        for part in uow.load(parts.filter(order=None, quote=None).exclude(account=account)):
            Assignment.objects.create(
                execution=part, previous_id=part.account_id, account=account, note=form.note, made_by=user
            )
            with position_keeper.rebooking(part):
                part.account = account
            uow.log.explain(part, Cause.REASSIGNED)
            part.exceptions.filter(kind=TradeException.Kind.UNASSIGNED, resolved_at=None).update(
                resolved_at=uow.now, resolved_by=user, note=f"Assigned to {account}. {form.note}".strip()
            )
            day_changed(part.trade_date, f"{describe(part)} was assigned to {account}.")
        position_keeper.finish()
    return execution
