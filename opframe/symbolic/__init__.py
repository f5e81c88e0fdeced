"""Proofs that an operator is zero, and of inequalities between scalars.

Start with `prover`. The `normaliser` brings an operator to its `normal_form` by the rules in
`rewriting`, and `zero_test` decides. `ideals` brings hypotheses in.
"""
