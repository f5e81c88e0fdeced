"""Numerical attempts to break a proof or a certified bound, made before a user sees it.

Nothing here knows the rules that gave the result: this layer comes before theirs. An objection
can only withhold a result, and is raised only if several resolutions agree on it. Where they do
not, or the work is too much, there is no opinion.

Start with `action`, which applies an operator by its definition. `identities` compares two
operators, and `gains` looks for functions that a norm bound would forbid.
"""
