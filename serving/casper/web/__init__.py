"""The one HTTP client: retries, byte ranges and the download cache."""
