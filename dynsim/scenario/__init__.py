"""The typed scenario, and how it is read from TOML, a dict or a shipped name."""
