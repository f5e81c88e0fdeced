"""Integration over a domain: choose variables, choose nodes, and check the choice."""
