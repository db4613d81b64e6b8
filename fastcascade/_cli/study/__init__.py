"""A study in one TOML file: `keys` says what it may hold, `plan` checks it, `running` does it."""
