"""Fits to units that share no code with dynsim: with transients, direction bias, saturation and shared noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import dynsim
from dynsim.inference import ranking
from tests import recordings as made

EVENTS = made.shuffled_log(240, np.random.default_rng(0))
SCENARIO = made.depressing(EVENTS)
CLEAR = {"peak": (400, 800), "shared_noise": 0.05}


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_a_slow_time_constant_comes_back_from_two_sessions_with_transients(random):
    log = pd.concat([EVENTS.assign(day=1), EVENTS.assign(day=2)])
    scenario = SCENARIO | {"block": [{"kind": "file", "path": log, "session": "day"}]}
    result = dynsim.fit(scenario, [made.lifelike(EVENTS, 3, random, 2, 3, **CLEAR) for _ in range(2)])
    assert result.p_value < 0.001
    tau = result.parameters.set_index("key").loc["mechanism.0.tau"]
    # The transients last 0.04 to 0.15 s.
    assert 1 < tau["low"] < 3 < tau["high"] < 6
    assert result.units["day"].tolist() == list("111222")
    effects = result.history_effects
    standard_errors = (effects["high"] - effects["low"]) / 4
    assert ((effects["model scenario"] - effects["effect"]).abs() < 3 * standard_errors).all()


def test_transients_alone_are_no_adaptation_and_give_no_interval(random):
    result = dynsim.fit(SCENARIO, made.lifelike(EVENTS, 4, random, **CLEAR))
    assert not result.adapts
    assert (result.parameters.eval("high / low") > 1e4).all()


def test_a_units_own_keys_are_those_of_a_fit_to_it_alone(random):
    trains = {f"strength {each}": made.lifelike(EVENTS, 1, random, each, 3, **CLEAR)[0] for each in (2, 6)}
    individuals = dynsim.fit(SCENARIO, trains, individual=True).individuals
    for name, train in trains.items():
        own = individuals[individuals["unit_name"] == name]
        alone = dynsim.fit(SCENARIO, {name: train}).parameters
        assert own["unit"].tolist() == alone["unit"].tolist()
        assert own["value"].tolist() == pytest.approx(alone["value"].tolist(), rel=0.05)


def test_no_interval_is_given_when_only_one_of_the_tests_finds_adaptation(random, monkeypatch):
    monkeypatch.setattr(ranking, "joint_p_value", lambda *_: 0.06)
    result = dynsim.fit(SCENARIO, made.lifelike(EVENTS, 4, random, 2, 3, **CLEAR))
    assert result.ranking["p_value"].min() < 0.05
    assert (result.parameters.eval("high / low") > 1e4).all()


def depressing(drive, left, strength=1.0):
    return left, 1 - left - strength * left * drive


def tiring(gain, drive, strength=1.0):
    return 1 - gain - strength * gain * drive


@pytest.mark.parametrize(
    "own",
    [
        {"adaptation": {"rule": tiring, "tau": "1 s"}, "mechanism": []},
        {"mechanism": [{"kind": depressing, "variables": {"left": {"tau": "1 s", "start": 1}}}]},
    ],
    ids=["rule", "mechanism"],
)
def test_an_own_parameter_that_is_left_at_its_default_is_fitted(random, own):
    """Both functions are the built-in depression."""
    trains = made.lifelike(EVENTS, 3, random, 2, 3, **CLEAR)
    built_in = dynsim.fit(SCENARIO, trains).parameters
    fitted = dynsim.fit(SCENARIO | own, trains).parameters
    assert fitted["key"][0].endswith(".parameters.strength")
    assert fitted["value"].tolist() == pytest.approx(built_in["value"].tolist(), rel=0.05)


def test_adaptation_that_no_scenario_predicts_is_still_found(random):
    """The scenario's depression is over within the blanks, and its time constant is not free."""
    trains = made.lifelike(EVENTS, 4, random, 2, 3, **CLEAR)
    result = dynsim.fit(made.depressing(EVENTS, tau=0.01), trains, ["mechanism.0.strength"])
    assert result.p_value < 0.01
    assert "mechanism-not-found" in [each.code for each in result.caveats]


@pytest.mark.parametrize(("network", "is_wrong"), [({}, False), ({"recurrence": {}}, True)], ids=["none", "default"])
def test_a_strength_that_the_wrong_recurrence_biases_has_a_caveat(random, network, is_wrong):
    events = made.log(150)
    result = dynsim.fit(made.depressing(events) | network, made.lifelike(events, 4, random, 3, 3, **CLEAR))
    assert (result.values["mechanism.0.strength"] < 1.5) == is_wrong
    assert ("history-effects-missed" in [each.code for each in result.caveats]) == is_wrong


def test_the_decay_of_an_indicator_is_the_units_own(random):
    edges = np.arange(0, 241.01, 0.25)
    fine = np.arange(0, 241.001, 0.025)
    spikes = np.array([np.histogram(train, fine)[0] for train in made.lifelike(EVENTS, 3, random, **CLEAR).values()])
    calcium = lfilter([1], [1, -np.exp(-0.025 / 0.8)], spikes).reshape(3, -1, 10).mean(axis=2)
    data = made.table(edges[:-1], edges[1:], response=calcium + random.normal(0, 5, calcium.shape))
    result = dynsim.fit(SCENARIO, data)
    assert result.units["decay"].tolist() == pytest.approx([0.8] * 3, rel=0.2)
    assert not result.adapts
