"""The trees behind a `Function`."""
