"""Stage 3: decides which disk a row is about, and what that disk is."""
