"""Matched filters that tell small, faint things from noise.

The safeguard `KeepFaint` and the measures of what a method lost both rest on these.
"""
