"""From scores to flags, holds and incidents."""
