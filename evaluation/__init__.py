"""Scoring policies on common episodes."""

from evgym.evaluation.results import Results
from evgym.evaluation.runner import evaluate

__all__ = ["Results", "evaluate"]
