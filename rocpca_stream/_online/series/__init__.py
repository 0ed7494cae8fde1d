"""Each series by itself: its slot, its rate, its season and its rows."""
