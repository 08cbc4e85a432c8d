"""Stage 5: says what was dropped, repaired or doubtful in a log."""
