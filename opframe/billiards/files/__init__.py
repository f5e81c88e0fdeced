"""Tables and structures from users' files, with one file for each format.

Start with `reading`, which chooses a reader. Each reader gives `regions`.
"""
