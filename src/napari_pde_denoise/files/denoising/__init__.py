"""Denoises from file to file, within a memory budget."""
