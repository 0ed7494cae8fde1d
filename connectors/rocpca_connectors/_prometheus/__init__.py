"""A Prometheus server as a source: its raw samples, read in bounded pieces, as rows."""
