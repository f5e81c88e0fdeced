"""Upper bounds on norms and errors, from the structure of an expression."""
