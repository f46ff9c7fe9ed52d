"""False positives, power and coverage of fits to units, on made-up units that share no code with dynsim.

    python -m benchmarks.spike_statistics [PART…] [--repeats COUNT]

The units are `tests.recordings.lifelike`: each has its own width, direction bias, latency, onset transient, saturation
and drift, and all share a noisy gain. Each share is given with its Monte-Carlo standard error.
"""

import argparse

import numpy as np

import dynsim
from benchmarks.coverage_fits import coverage_row, share_text
from benchmarks.measuring import table, verdict
from dynsim.inference.candidates import families
from dynsim.inference.codes import EFFECTS_MISSED
from dynsim.inference.lags import lag_text
from dynsim.inference.search import Search
from dynsim.inference.significance import LEVEL, joint_p_value, score_test
from dynsim.inference.sources import trial_data
from dynsim.runs.api import prepare
from tests import recordings as made

UNITS = 8
LAGS = [-1, 1, 2, (4, 9)]
DESIGNS = {
    "160 shuffled trials of 0.5 s with blanks": lambda random: made.shuffled_log(160, random),
    "90 s of 250 ms flashes with changing adapters": lambda random: made.log(90, random.integers(2**32)),
}


def tested(events, trains):
    """The p-value of `fit`, without the search that follows it, and the history effects."""
    experiment = prepare(made.depressing(events))
    observation = trial_data([trains], experiment, None).observation_model(experiment.unadapted)
    (family,) = families([experiment], None, slow=False)
    still, adapting = (Search(observation, each.experiment, each.keys, lambda: None) for each in family)
    null = still.run(still.estimate(np.empty(0), still.predict(np.empty(0))), 0)
    test = score_test(observation, family[1], adapting, null)
    return joint_p_value(observation, [test.z]), observation.history_effects(LAGS)


def _repeated(design, strength, repeats, seed):
    """Each repeat has its own order of stimuli and its own units. Returns p-values, and (repeat, lag, 3) effects."""
    random = np.random.default_rng(seed)
    logs = (design(random) for _ in range(repeats))
    results = [tested(events, made.lifelike(events, UNITS, random, strength)) for events in logs]
    effects = np.array([effects[["effect", "low", "high"]] for _, effects in results])
    return np.array([p_value for p_value, _ in results]), effects


def false_positives(repeats=300):
    for name, design in DESIGNS.items():
        p_values, effects = _repeated(design, 0, repeats, seed=1)
        found = p_values <= LEVEL
        yield [f"false positives, {name}", share_text(found), "≤ 5%", verdict(found.mean() <= LEVEL)]
        for lag, (_, low, high) in zip(LAGS, effects.transpose(1, 2, 0), strict=True):
            yield coverage_row(f"interval of no effect at lag {lag_text(lag)}", (low <= 0) & (high >= 0))


def power(repeats=100):
    """The regression is told the right lag. Its 95% interval is a one-sided test at 2.5%, so 5% is given too."""
    name, design = next(iter(DESIGNS.items()))
    p_values, effects = _repeated(design, 1.5, repeats, seed=2)
    effect, _, high = effects[:, LAGS.index(1)].T
    yield [f"power of the test, {name}, depression of 1.5 and 3 s", share_text(p_values <= LEVEL), "", ""]
    yield ["power of the regression: the interval at lag 1 is below 0", share_text(high < 0), "", ""]
    yield ["the same, one-sided at 5%", share_text(effect + (high - effect) * 1.685 / 2.023 < 0), "", ""]


def coverage(repeats=100):
    """Whole fits, which start at a strength of 1 and at 1 s."""
    random = np.random.default_rng(3)
    planted = {"strength": 3.0, "tau": 3.0}
    found = []
    for _ in range(repeats):
        events = made.shuffled_log(320, random)
        result = dynsim.fit(made.depressing(events), made.lifelike(events, UNITS, random, **planted))
        found.append(result.parameters[["value", "low", "high"]][:2])
    for (key, truth), (value, low, high) in zip(planted.items(), np.transpose(found, (1, 2, 0)), strict=True):
        yield coverage_row(f"interval of depression's {key}, 320 shuffled trials", (low <= truth) & (truth <= high))
        quartiles = "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(value, [0.5, 0.25, 0.75]))
        yield [f"its median and quartiles, for a true {truth:g}", quartiles, "", ""]


def wrong_network(repeats=40):
    """The units have no recurrence, and are fitted with none and with the default."""
    random = np.random.default_rng(4)
    networks = {"no recurrence": {}, "the default recurrence": {"recurrence": {}}}
    fits = {name: [] for name in networks}
    for _ in range(repeats):
        events = made.log(300, random.integers(2**32))
        trains = made.lifelike(events, UNITS, random, strength=3, tau=3)
        for name, tables in networks.items():
            fits[name].append(dynsim.fit(made.depressing(events) | tables, trains))
    for name, results in fits.items():
        strength = np.median([result.values["mechanism.0.strength"] for result in results])
        warned = np.array([any(each.code == EFFECTS_MISSED.name for each in result.caveats) for result in results])
        yield [f"median strength with {name}, for a true 3, in 5 min of flashes", f"{strength:.2f}", "", ""]
        yield [f"share of those fits with `{EFFECTS_MISSED.name}`", share_text(warned), "", ""]


PARTS = {part.__name__: part for part in (false_positives, power, coverage, wrong_network)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--repeats", type=int)
    options = parser.parse_args()
    for name in options.parts or PARTS:
        rows = PARTS[name](options.repeats) if options.repeats else PARTS[name]()
        print(table(["what", "measured", "target", "met"], rows), flush=True)
