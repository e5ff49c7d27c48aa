"""The queries of booking a fill."""

from django.db.models import Sum, Value

from cfedesk.infra.prepared import ListParam, Param, Prepared, PreparedUpdate
from orders.models import AwaitedLeg, Correction, DropCopy, Execution, Restatement, SignOff

_IDS = ListParam("ids", text=True)

BOOKED_EXECUTIONS = Prepared(Execution.objects.filter(exec_id__in=_IDS))
KNOWN_EXEC_IDS = Prepared(
    Execution.objects.filter(exec_id__in=_IDS)
    .values_list("exec_id", Value(True))
    .union(
        Restatement.objects.filter(exec_id__in=_IDS, execution=None).values_list("exec_id", Value(False)),
        Correction.objects.filter(exec_id__in=_IDS, execution=None).values_list("exec_id", Value(False)),
        all=True,
    )
)
"""Each with whether it is booked. If not, a restatement or correction of it came first."""
DROP_COPY_PORTS = Prepared(
    DropCopy.objects.filter(execution__in=ListParam("executions")).values_list("execution", "port")
)
BOOKED_QUANTITIES = Prepared(
    Execution.objects.filter(order__in=ListParam("orders"))
    .values_list("order", "kind", "instrument")
    .annotate(Sum("quantity"))
)
AWAITED_LEG_IDS = Prepared(AwaitedLeg.objects.filter(order__in=ListParam("orders")).values_list("pk"))
REOPEN_SIGN_OFF = PreparedUpdate(
    SignOff.objects.filter(trade_date=Param("trade_date"), reopened_at=None),
    reopened_at=Param("now"),
    reopened_because=Param("why"),
)
