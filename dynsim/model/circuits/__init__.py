"""Circuits: the same linear steady state, reached by different transients."""

from dynsim.model.circuits.input_gain import INPUT_GAIN
from dynsim.model.circuits.recurrent_gain import RECURRENT_GAIN
from dynsim.model.circuits.two_layer import TWO_LAYER

CIRCUITS = {circuit.name: circuit for circuit in (INPUT_GAIN, RECURRENT_GAIN, TWO_LAYER)}
