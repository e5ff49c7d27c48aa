"""Commands to a running exchange: one JSON object a line, on a Unix socket."""
