"""Maps of a domain into itself."""
