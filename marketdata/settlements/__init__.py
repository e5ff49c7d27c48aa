"""Daily settlements from Cboe's file, beside those from the feed."""
