"""Readers of coarse forcing."""
