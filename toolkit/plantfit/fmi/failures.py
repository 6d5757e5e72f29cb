"""The integrator's reasons for giving up on a parameter set, in words. fmu/system.h numbers them."""

REASONS = {
    1: "the solution is not finite",
    2: "the initial equations have no solution",
    3: "an algebraic loop has no solution",
    4: "an event does not settle",
    5: "the solution moves so fast, or is so unstable, that it would need more than ten million steps",
    6: "a sampling period is not positive, or a delay is negative",
    7: "a delay reaches further back than its history",
    8: "the run was cancelled",
}
OWN_FAILURES = 9  # a model's own reasons count from here
