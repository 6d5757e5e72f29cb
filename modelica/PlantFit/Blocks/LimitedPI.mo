within PlantFit.Blocks;
block LimitedPI "Kp + Ki/s with IEEE 421.5's non-windup limit: the integrator stops while the output is at a limit"
  extends Interfaces.SISO;
  parameter Real Kp(unit = "pu") = 1 "Proportional gain";
  parameter Real Ki(unit = "1/s") = 0 "Integral gain";
  parameter Real x0(unit = "pu") = 0 "Integrator at the start";
  input Real low(unit = "pu") "Lower limit";
  input Real high(unit = "pu") "Upper limit";
  input Boolean frozen = false "Whether the integrator is held";
  Real x "State of the integrator";
protected
  Real free "The output, were there no limits";
initial equation
  x = x0;
equation
  free = Kp*u + x;
  // The integrator stops within a very short time, and not at once: an output that slides along its limit would chatter.
  der(x) = if frozen then 0 else clamp(Ki*u, min(low - free, 0)/shortTime, max(high - free, 0)/shortTime);
  y = clamp(free, low, high);
  annotation (__PlantFit(symbol = "Kp + Ki/s"));
end LimitedPI;
