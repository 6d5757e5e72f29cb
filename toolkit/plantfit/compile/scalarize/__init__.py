"""The flat model's arrays, records, functions and statements, expanded into scalar equations."""
