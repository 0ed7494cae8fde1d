"""From raw values to standard units: counters, seasons, scaling and tolerances."""
