"""From evidence to incidents, and what is learned from them."""
