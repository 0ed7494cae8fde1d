"""From fields to rows: what is a time, a name or a feature, whatever the source."""
