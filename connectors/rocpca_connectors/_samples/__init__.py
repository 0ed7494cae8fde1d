"""Rows from samples: regrouped by entity, and assembled by event time."""
