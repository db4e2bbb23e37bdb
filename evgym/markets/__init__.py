"""Settlement and market clearing."""
