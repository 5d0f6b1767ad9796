"""Stored days: finding them, and reading them as one period."""
