"""Runs of any size: memory budgets, checkpoints and Dask."""
