"""The operators whose norm has a formula, with one file for each kind.

Start with `known_norms`, which tries them in turn.
"""
