"""What a downscaler is fed. Training and serving both build it here."""
