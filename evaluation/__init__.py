"""Scoring policies on common episodes."""

from evgym.evaluation.export import export_dataset
from evgym.evaluation.results import Results
from evgym.evaluation.runner import evaluate

__all__ = ["Results", "evaluate", "export_dataset"]
