"""The fault suite: trade through faults, then hold the desk to the exchange's record. See docs/contributing.md."""
