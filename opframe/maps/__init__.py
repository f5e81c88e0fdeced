"""Maps between domains."""
