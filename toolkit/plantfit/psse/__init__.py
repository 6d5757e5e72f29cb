"""PSS/E's files, and the table of its models."""
