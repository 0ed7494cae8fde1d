"""The one store behind every view: the latest pages, incidents and entities of a whole group."""
