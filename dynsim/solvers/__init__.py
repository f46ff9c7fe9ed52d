"""Integrators. They work on arrays, a chunk of segments at a time."""
