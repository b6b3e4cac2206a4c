"""Slow float64 NumPy transcriptions of every scheme. They share no code with the package.

Each takes an image and its spacing `h`, relative to the finest axis.
"""
