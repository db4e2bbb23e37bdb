"""Charging logs of any operator, as one table of sessions."""
