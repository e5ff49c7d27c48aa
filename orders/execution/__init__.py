"""What each exchange message does: dispatch, handlers, booking and recovery."""
