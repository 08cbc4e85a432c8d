"""Stage 2: tells the form of a log, and reads what each of its rows says of a disk."""
