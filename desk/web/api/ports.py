"""The state of each port."""

from typing import Any

from ninja import Field, Router, Schema

from desk.web.api.base import Call, Page, fields_of, whole_list
from orders.ports import PortStatus, port_statuses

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
    return whole_list(map(port_out, port_statuses()))


def port_out(status: PortStatus) -> dict[str, Any]:
    return fields_of(status.port, PortOut, state=status.state, detail=status.detail)
