"""`verify` and `bound`: a claim is proved, refuted, or left undecided with a reason.

Start with `verify`. It asks `symbolic` about identities and `norm_claims` about inequalities,
looks for `witnesses`, and has each proof checked by `cross_checks`.
"""
