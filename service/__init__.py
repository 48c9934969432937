"""The HTTP service, its pictures and exports, and the `corral` command."""
