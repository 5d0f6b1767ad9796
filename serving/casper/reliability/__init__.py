"""How far a day and a place lie from a model's training data."""
