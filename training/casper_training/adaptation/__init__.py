"""Moving a trained model to a new place with a few hours of simulation."""
