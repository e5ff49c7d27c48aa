"""Ops give a trade that the desk did not make to the account that it belongs in."""

from pydantic import Field

from orders.access.roles import require_staff
from orders.clearing.adjusting import account_called
from orders.clearing.holdings import Holdings
from orders.clearing.spreads import spread_and_legs
from orders.entry.tickets import Form
from orders.lifecycle.adoption import UNASSIGNED
from orders.lifecycle.ledger import open_ledger
from orders.models import Assignment, Execution, TradeException, User
from orders.restatements.days import day_changed
from orders.restatements.signing import Note
from orders.restatements.words import describe
from orders.typed import Text
from orders.vocabulary.refusals import Refused
from orders.vocabulary.terms import FillKind


class AssignmentForm(Form):
    account: Text = Field(min_length=1)
    note: Note = ""


def assign(user: User, execution_id: int, form: AssignmentForm) -> Execution:
    """A spread and its legs move together. Assigning twice changes nothing. Raises Refused."""
    require_staff(user)
    with open_ledger() as ledger:
        account, holdings = account_called(form.account), Holdings(ledger)
        [execution] = ledger.load(Execution.objects.filter(pk=execution_id))
        if not execution.can_be_assigned:
            raise Refused("This fills one of the desk's own orders or quotes, so it stays in that one's account.")
        if account.name == UNASSIGNED:
            raise Refused(f"{UNASSIGNED} only holds trades that wait for an account. Choose another.")
        parts = Execution.objects.filter(pk=execution.pk)
        if execution.kind != FillKind.OUTRIGHT:
            whole_id = execution.spread_exec_id or execution.exec_id
            parts = spread_and_legs(whole_id, execution.client_id, execution.trade_date)
        for part in ledger.load(parts.filter(order=None, quote=None).exclude(account=account)):
            Assignment.objects.create(
                execution=part, previous_id=part.account_id, account=account, note=form.note, made_by=user
            )
            with holdings.rebooking(part):
                part.account = account
            part.exceptions.filter(kind=TradeException.Kind.UNASSIGNED, resolved_at=None).update(
                resolved_at=ledger.now, resolved_by=user, note=f"Assigned to {account}. {form.note}".strip()
            )
            day_changed(part.trade_date, f"{describe(part)} was assigned to {account}.")
        holdings.finish()
    return execution
