"""Measures of a run, their time courses, and responses as an experimenter would take them."""
