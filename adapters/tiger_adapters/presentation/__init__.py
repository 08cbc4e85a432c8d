"""The table columns and plots that the commands and the report share."""
