"""Scoring published days against weather stations."""
