"""What users ask of plantfit, one module a command."""
