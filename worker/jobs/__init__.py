"""Job records, leases, folders and enqueueing: all that the service sees of the worker."""
