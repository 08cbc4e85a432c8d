"""Audits a cluster that Tiger does not run, and chooses schemes for it or for one yet to be built.

It serves `tiger import` and `tiger advise`, and is not public.
"""
