"""Validate and calibrate power-plant models against recorded tests and events."""
