"""Looking back: timelines, search, exports, and checking the books against the journal. Nothing here writes."""
