"""Searches for counterexamples, with one file for each kind.

Start with `function_witnesses`. The values that the searches try come from `candidates`.
"""
