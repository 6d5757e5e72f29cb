within PlantFit.Blocks;
block PID "Kp + Ki/s + s Kd/(1 + s Td), with a non-windup limit"
  extends Interfaces.SISO;
  parameter Real Kp(unit = "pu") = 1 "Proportional gain";
  parameter Real Ki(unit = "1/s") = 0 "Integral gain";
  parameter Real Kd(unit = "s") = 0 "Derivative gain";
  parameter Real Td(unit = "s", min = 0) = 0 "Time constant of the derivative; zero acts as a very short one";
  parameter Real low(unit = "pu") = -unlimited "Lower limit of the integrator and of the output";
  parameter Real high(unit = "pu") = unlimited "Upper limit of the integrator and of the output";
  parameter Real y0(unit = "pu") = 0 "Output at the start, when the input must be zero";
  Real x "State of the integrator";
  Real lagged "State of the derivative";
protected
  final parameter Real lag(unit = "s") = if abs(Kd) > 0 then nonzero(Td) else 1 "Td in use; an idle state is slow";
initial equation
  x = y0;
  lagged = 0;
equation
  der(x) = nonWindup(Ki*u, x <= low, x >= high);
  der(lagged) = (u - lagged)/lag;
  y = clamp(Kp*u + x + Kd*(u - lagged)/lag, low, high);
  annotation (__PlantFit(symbol = "Kp + Ki/s + Kd s/(1 + s Td)"));
end PID;
