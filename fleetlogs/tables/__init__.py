"""Stage 1: reads any table, however it was saved, and says how it understood it."""
