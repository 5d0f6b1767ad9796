"""Published days against weather stations."""
