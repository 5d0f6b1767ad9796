"""From hourly fields to answers about heat: local days, daily indices, and a region's criteria."""
