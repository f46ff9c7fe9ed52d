"""From a scenario to a run, in memory or on disk."""
