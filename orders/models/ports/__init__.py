"""Ports, their attributes, their sessions and their journals."""

from orders.models.ports.journal import JournalEntry, JournalEpoch
from orders.models.ports.port import Port, port_topic
from orders.models.ports.session import PortState, SequenceOverride, Session

__all__ = ["JournalEntry", "JournalEpoch", "Port", "PortState", "SequenceOverride", "Session", "port_topic"]
