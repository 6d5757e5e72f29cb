"""The parts of the batch UKF. It works in the prior's unit cube, where all parameters have one scale."""
