"""Work made of many runs or of none: closed forms, validation, sweeps, fits and the paper's results."""
