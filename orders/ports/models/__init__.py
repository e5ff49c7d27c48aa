from orders.ports.models.journal import JournalEntry
from orders.ports.models.port import Port, port_topic
from orders.ports.models.session import PortState, SequenceOrder, Session

__all__ = ["JournalEntry", "Port", "PortState", "SequenceOrder", "Session", "port_topic"]
