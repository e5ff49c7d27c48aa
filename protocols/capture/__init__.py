"""Capture files: pcap and pcapng in, UDP datagrams and TCP segments out."""

from protocols.capture.packets import Address, Datagram, Segment
from protocols.capture.reader import Capture
from protocols.capture.source import CaptureError
from protocols.capture.writer import PcapWriter

__all__ = ["Address", "Capture", "CaptureError", "Datagram", "PcapWriter", "Segment"]
