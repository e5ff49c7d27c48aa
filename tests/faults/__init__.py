"""The fault suite: trade through faults, then hold the desk to the paper exchange's record. See docs/faults.md."""
