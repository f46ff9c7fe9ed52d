"""Diagnostics about data sets, and about playing their protocols on a model."""

from dynsim.base.diagnostics import Code, Severity

PROTOCOL_ADJUSTED = Code(
    "protocol-adjusted",
    Severity.CAUTION,
    "A protocol could not be played as it stands: angles are scaled, or the noise is off.",
    "Give the model the data's period, and no noise.",
)
NEAREST_NEURON = Code(
    "nearest-neuron",
    Severity.CAUTION,
    "No neuron of the model prefers the angle that the data give, so the nearest one stands in for it.",
    "Use more neurons.",
)
PEAK_LOST = Code(
    "peak-lost",
    Severity.SERIOUS,
    "Adaptation has removed a tuning curve's peak, so its shift is to another peak and may have either sign.",
    "Weaken the adaptation, or compare the `tuning` itself.",
)
DATA_COLUMNS_UNUSED = Code(
    "data-columns-unused",
    Severity.CAUTION,
    "A data set's table has columns that its protocol does not know.",
    "If one of them matters, rename it or name it in `[columns]`.",
)
