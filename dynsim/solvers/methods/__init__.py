"""Stepped methods."""

from dynsim.solvers.methods.euler import EULER
from dynsim.solvers.methods.exponential import EXPONENTIAL
from dynsim.solvers.methods.rk4 import RK4
from dynsim.solvers.methods.rk45 import RK45

METHODS = {method.name: method for method in (RK45, RK4, EXPONENTIAL, EULER)}
