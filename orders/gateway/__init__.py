"""The worker that holds a port: requests out, answers in."""
