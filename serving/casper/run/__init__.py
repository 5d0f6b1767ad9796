"""The main job: a date in, a published day out."""
