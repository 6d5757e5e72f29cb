"""The system of scalar equations: matching, index reduction, sorting, tearing and initialisation."""
