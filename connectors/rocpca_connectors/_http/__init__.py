"""Asking other servers: Prometheus, and a schema registry."""
