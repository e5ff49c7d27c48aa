"""The state of each port."""

from typing import Any

from ninja import Field, Router, Schema

from desk.web.api.base import Call, Page, fields_of, whole_list
from orders.ports.status import port_statuses

router = Router(tags=["Ports"])


class PortOut(Schema):
    name: str
    protocol: str
    kind: str
    unit: int = Field(description="0 on FIX and BOEv2, which reach every unit.")
    exchange: str = Field(description="BZX, C1, C2 or EDGX. Empty at CFE.")
    environment: str
    state: str = Field(description="ready when orders can go, or a drop port is copying.")
    detail: str


@router.get("/ports", response=Page[PortOut], summary="List ports")
def ports(request: Call) -> dict[str, Any]:
    return whole_list(fields_of(each.port, PortOut, state=each.state, detail=each.detail) for each in port_statuses())
