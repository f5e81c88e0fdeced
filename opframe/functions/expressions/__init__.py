"""The trees behind a `Function`, which keep its supports and jumps visible.

Start with `nodes`. The leaves are in `formula` and `sampled`, and `arithmetic` joins them.
"""
