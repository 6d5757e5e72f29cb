"""What a model's names mean: its classes, with inheritance, modifiers and redeclarations applied."""
