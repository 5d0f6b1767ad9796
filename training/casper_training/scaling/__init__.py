"""The paper's error-distance experiment."""
