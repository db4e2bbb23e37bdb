"""Rewards to learn from: a module per environment, with `reward(simulation)` for the step just played.

They never reach a reported figure, nor the choice of checkpoint.
"""
