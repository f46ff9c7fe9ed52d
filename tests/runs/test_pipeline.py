"""Preparing a chunk ahead changes no bit of a run."""

import numpy as np
import pytest

from dynsim.base.second_core import second_core
from dynsim.base.threads import one_blas_thread
from dynsim.runs.api import prepare
from dynsim.runs.loop import engine
from dynsim.runs.loop.pipeline import pipelined
from dynsim.runs.recording import Recorder
from tests.scenarios import block, full

FAINT_THEN_STRONG = (block("uniform", 3, contrast=0.05), block("hold", 3), block("biased", 3))
SCATTERED = {"neurons": 400, "preferred": np.random.default_rng(0).uniform(-90, 90, 400)}
CHANGES = (block("biased", 3), block("biased", 3, set={"objective.alpha": 2e-3}), block("blank", 3, state={"gains": 1}))
CASES = {
    "growing bases": (full(*FAINT_THEN_STRONG), 2),
    "scattered": (full(*FAINT_THEN_STRONG, network=SCATTERED, recurrence={"fwhm": 30}), 2),
    "changes": (full(*CHANGES, record={"every": "10 ms"}), 1),
    "noise": (full(block("biased", 1), network={"neurons": 63}, noise={"sigma": 0.1}), 1),
}


@pytest.mark.parametrize("name", CASES)
def test_the_pipeline_gives_the_chunks_of_the_plain_loop(monkeypatch, name):
    monkeypatch.setattr(engine, "CHUNK_VALUES", 1500)
    settings, fewest_bases = CASES[name]
    ahead = Recorder(prepare(settings))
    plain = Recorder(prepare(settings))
    with one_blas_thread(), second_core() as helper:
        chunks = list(pipelined(ahead.core, ahead.experiment.schedule, ahead.samples, helper))
    assert len(chunks) > 5
    assert len({chunk.state.nodes for chunk in chunks}) >= fewest_bases
    for chunk in chunks:
        expected, _ = plain.advance()
        assert np.array_equal(chunk.ticks, expected.ticks)
        assert np.array_equal(chunk.values("rates"), expected.values("rates"))
        assert np.array_equal(chunk.values("gains"), expected.values("gains"))
    assert plain.core.state.time == plain.experiment.stream.duration
