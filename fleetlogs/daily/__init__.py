"""Stage 4, for daily rows: follows a fleet from one snapshot to the next."""
