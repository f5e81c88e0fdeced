"""What every layer needs: errors, immutable values, domains, threads, and the edge to SymPy.

Start with `values`, the base of all objects, and `domains`. `compiler` evaluates formulas on
arrays, and `intervals` proves facts about them.
"""
