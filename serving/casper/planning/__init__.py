"""What comes before any simulation: a new domain, and the periods worth simulating on it."""
