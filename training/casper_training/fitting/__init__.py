"""Losses, the training protocol and checkpoints."""
