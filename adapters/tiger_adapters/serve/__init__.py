"""`tiger serve`: a `Cluster` over HTTP and JSON."""
