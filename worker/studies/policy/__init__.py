"""The least-effort feedback that keeps particles in a region of a steady or periodic flow."""
