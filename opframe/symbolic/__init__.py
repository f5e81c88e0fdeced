"""Proofs and refutations of identities between operators."""
