"""Everything that computes: kernels, flows, studies, ingest, and the jobs that run them."""
