"""Scoring policies on common episodes."""

# This loads the module of the same name once and for all, so no later import hides the function.
from evgym.evaluation.evaluate import evaluate
from evgym.evaluation.export import export_dataset
from evgym.evaluation.results import Results

__all__ = ["Results", "evaluate", "export_dataset"]
