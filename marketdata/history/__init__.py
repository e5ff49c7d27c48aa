"""What the feeds have said, kept: settlements, summaries, bars and trades."""
