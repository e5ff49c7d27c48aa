"""Trading states and the kill switch."""
