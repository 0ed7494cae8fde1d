"""Entities that should behave alike judge each other, round by round."""
