"""Simulated damage, on which the damage estimator trains. No prior ever sees it."""
