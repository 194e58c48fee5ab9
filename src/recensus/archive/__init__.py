"""Replication packages: building one, checking it, and comparing a rerun with it."""
