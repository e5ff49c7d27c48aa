from orders.ports.models.journal import JournalEntry, JournalEpoch
from orders.ports.models.port import Port, port_topic
from orders.ports.models.session import PortState, SequenceOrder, Session

__all__ = ["JournalEntry", "JournalEpoch", "Port", "PortState", "SequenceOrder", "Session", "port_topic"]
