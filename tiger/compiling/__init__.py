"""Turns the hot loops, called kernels, into machine code, and keeps that code between runs."""

import time

LOADED_AT = time.time()
"""A source file that changed after this may not be what is in memory."""
