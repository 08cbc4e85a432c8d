"""Stage 4, for tables that are read whole: lifetimes, events and SMART readings."""
