"""Maps between domains: their compositions, iterates, inverses and closed forms.

Start with `map`. `expanding` has the maps of a line that are made of monotone branches, and
`lattice` those that send Fourier modes to Fourier modes.
"""
