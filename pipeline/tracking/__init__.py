"""Mirrors of the ledger: MLflow, and the Optuna storage. A sweep never waits on either to run a fit."""
