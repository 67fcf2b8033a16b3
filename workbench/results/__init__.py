"""The results of a run, and the report folder that holds them."""

from workbench.results.results import Results

__all__ = ["Results"]
