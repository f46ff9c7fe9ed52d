"""The stimulus stream: events on an integer clock, produced a stretch at a time."""
