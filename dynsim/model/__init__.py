"""The network, the objective, circuits and gain rules. Nothing here knows a file or a clock."""
