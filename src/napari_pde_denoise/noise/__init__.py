"""Noise: adding it, estimating it, and estimating the error that a method leaves."""
