"""Reads and checks the files that settings come from: TOML, and another fleet's AFR curves."""
