"""Reads and checks what users hand to the core: TOML, AFR curves, and times of day."""
