"""Almost-invariant and coherent sets."""
