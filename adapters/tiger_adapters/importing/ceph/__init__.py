"""Reads `ceph report` and `ceph pg dump`, and spells the commands that follow advice."""
