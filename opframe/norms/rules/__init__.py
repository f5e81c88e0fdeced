"""Rules that bound a norm from above, and the two searches that apply them.

Start with `rule_table`. `number_search` gives floats, and `formula_search` gives formulas.
"""
