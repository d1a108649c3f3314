"""Pattern counts for every range of some attributes, published once with differential privacy.

The owner's side, in order: `records` reads the graph onto the bins of `axes`; `planning` picks the
`layouts` (each made of a `tree`) and `mechanism` divides ε, both from public values; `counting`
fills the grid; `publishing` adds the noise. The reader's side is `published`, `ranges` and
`estimates`.
"""
