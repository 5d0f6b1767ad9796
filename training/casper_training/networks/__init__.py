"""The two presets."""
