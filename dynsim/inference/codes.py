"""Diagnostics about fits."""

from dynsim.base.diagnostics import Code, Severity

KEY_NOT_DETERMINED = Code(
    "key-not-determined",
    Severity.SERIOUS,
    "The data allow a very wide range of a fitted key, so its value means little.",
    "Report the interval alone. Fix the key at a known value, or collect data that bear on it.",
)
KEY_AT_BOUND = Code(
    "key-at-bound",
    Severity.CAUTION,
    "A fitted key ended at one of its bounds.",
    "Widen its bounds, as in `--free KEY=LOW:HIGH`.",
)
KEYS_TRADE_OFF = Code(
    "keys-trade-off",
    Severity.CAUTION,
    "A change in one fitted key can be made up for by another.",
    "Report their ratio, or fix one of them.",
)
NOT_CONVERGED = Code(
    "fit-not-converged",
    Severity.SERIOUS,
    "The search ran out of steps before it reached an optimum.",
    "Start it again from the fitted scenario.",
)
NO_ADAPTATION_FOUND = Code(
    "no-adaptation-found",
    Severity.CAUTION,
    "The data show no reliable effect of earlier stimuli of the kinds that were tried.",
    "See with `synthesize` whether this design could have found one.",
)
MECHANISM_NOT_FOUND = Code(
    "mechanism-not-found",
    Severity.SERIOUS,
    "Earlier stimuli change the responses, but no scenario that was tried predicts how. The ranking then means little.",
    "Try other mechanisms, a tuning width like the units', or a ring of directions.",
)
EFFECTS_MISSED = Code(
    "history-effects-missed",
    Severity.SERIOUS,
    "The best model predicts clearly other history effects than the data show, so its fitted keys may be far off.",
    "Rank other mechanisms and networks too. A fitted strength depends on the recurrence, so try one with none.",
)
TUNING_DIFFERS = Code(
    "tuning-differs",
    Severity.CAUTION,
    "The units are tuned much more broadly or narrowly than the model's neurons, so other stimuli adapt them.",
    "Set `network.tuning_fwhm` so that the widths agree. Until then, trust time constants more than strengths.",
)
POOR_FIT = Code(
    "poor-fit",
    Severity.SERIOUS,
    "The fitted model misses a measure by more than a constant would.",
    "Check the measure's units and baseline.",
)
SCALE_FITTED = Code(
    "scale-fitted",
    Severity.CAUTION,
    "Some values were given an offset, or a scale and an offset, of their own.",
    "Nothing, if the values are in other units than the model's.",
)
COLUMNS_NOT_FITTED = Code(
    "columns-not-fitted",
    Severity.CAUTION,
    "Some columns of the data name no measure.",
    "Rename those that should be fitted.",
)
CONDITION_ASSUMED = Code(
    "condition-assumed",
    Severity.CAUTION,
    "The data do not say under which condition a measure was taken, so a default or a guess is used.",
    "Add the column that the message names.",
)
DATA_LEFT_OUT = Code(
    "data-left-out",
    Severity.CAUTION,
    "Some units, spikes or windows of a recording are not fitted.",
    "Check that the reason given holds.",
)
OUTSIDE_THE_LOG = Code(
    "outside-the-log",
    Severity.NOTE,
    "Some spikes or windows lie before or after the stimuli, and are not fitted.",
    "Nothing.",
)
RECORDING_GAP = Code(
    "recording-gap",
    Severity.CAUTION,
    "All units are silent for far longer than chance allows, as when acquisition drops out. That time is left out.",
    "Nothing, if the recording was interrupted there.",
)
BLANK_ASSUMED = Code(
    "blank-assumed",
    Severity.CAUTION,
    "Some windows pass an end of the scenario, where the screen is taken as blank.",
    "Drop those windows, or extend the log.",
)
OVERDISPERSED = Code(
    "overdispersed",
    Severity.NOTE,
    "The counts vary more than Poisson counts do. Tests and intervals allow for that.",
    "Nothing.",
)
UNITS_UNRESPONSIVE = Code(
    "units-unresponsive",
    Severity.SERIOUS,
    "The units do not follow the stimuli.",
    "Check that the spikes and the log are of one session and on one clock.",
)
LATENCY_AT_BOUND = Code(
    "latency-at-bound",
    Severity.CAUTION,
    "Many units respond earlier or later than the range of latencies allows.",
    "Check the clocks of the spikes and the log.",
)
TIME_SCALES_UNSEEN = Code(
    "time-scales-unseen",
    Severity.NOTE,
    "Adaptation that is over before the next stimulus looks like a response's shape, and very slow adaptation like "
    "drift.",
    "Shorten the blanks to see faster adaptation, and record for longer to see slower.",
)
MODEL_IDEALISED = Code(
    "fit-idealised",
    Severity.CAUTION,
    "The fit leaves out a feature of the scenario or of the stimuli.",
    "Treat the fitted keys as approximate.",
)
