"""Users' files: stimulus tables, network arrays and rules."""
