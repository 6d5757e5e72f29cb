"""Code generation: the C and the modelDescription.xml of a solved system."""
