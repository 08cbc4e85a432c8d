"""Turns the hot loops, called kernels, into machine code, and keeps that code between runs."""
