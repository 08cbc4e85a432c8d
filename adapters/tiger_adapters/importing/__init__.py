"""Reads what other storage systems say of themselves into a picture of the cluster."""
