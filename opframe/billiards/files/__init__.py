"""Tables and structures from users' files."""
