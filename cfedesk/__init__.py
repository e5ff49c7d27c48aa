"""The libraries under the desk: its infrastructure, the paper exchange and the wire protocols."""
