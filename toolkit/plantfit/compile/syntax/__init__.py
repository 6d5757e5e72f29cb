"""Modelica text to a syntax tree."""
