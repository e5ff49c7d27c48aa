"""The floor of the order latency: the desk, with one more view that only commits a row."""
