"""Puts advice into words, JSON and a page."""
