"""Formulas that users write: parsed by hand into a graph, so their text is never executed."""
