"""Station tables, in the forms that services and networks publish."""
