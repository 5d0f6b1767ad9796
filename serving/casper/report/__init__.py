"""The page for health and city staff."""
