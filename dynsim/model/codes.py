"""Diagnostics about the state of a model."""

from dynsim.base.diagnostics import Code, Severity

POOL_BELOW_ZERO = Code(
    "pool-below-zero",
    Severity.SERIOUS,
    "In the `normalisation` circuit, learning has taken some neurons' pools below zero. Their responses are no longer "
    "normalised, and stand at a ceiling.",
    "Lower `normalisation.eta`, or show all orientations, at its `reference_contrast`.",
)
