"""Vehicles: mobility, session logs, charging limits and the dispatcher."""
