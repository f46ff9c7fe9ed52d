"""Forward Euler."""

from dynsim.solvers.methods.method import Method, constant

EULER = Method("euler", order=1, tableau=constant([[0], [1]]), steps_per_tau=100)
