"""A case bound to its model and records: what every command starts from."""
