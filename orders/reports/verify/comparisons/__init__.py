"""Each kind of stored row, beside what the journal tells of it."""
