"""Weather stations: reading them, checking them, and scoring published days against them."""
