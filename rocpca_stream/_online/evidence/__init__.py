"""How far each series passes the extremes that it has shown."""
