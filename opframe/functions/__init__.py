"""Functions on a domain."""
