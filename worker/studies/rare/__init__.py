"""Escape times from the transfer operator, at a cost that does not depend on their length."""
