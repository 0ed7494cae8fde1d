"""What the console and the report both show: its data, and the page that draws it."""
