within PlantFit.Blocks;
block LimitedLag "1/(1 + sT) with a non-windup limit"
  extends Interfaces.SISO;
  parameter Real T(unit = "s", min = 0) = 1 "Time constant";
  parameter Real low(unit = "pu") = 0 "Lower limit";
  parameter Real high(unit = "pu") = 1 "Upper limit";
  Real x "State";
initial equation
  x = u;
equation
  der(x) = if T > 0 then nonWindup((u - x)/T, x <= low, x >= high) else u - x;
  y = clamp(if T > 0 then x else u, low, high);
  annotation (__PlantFit(symbol = "1 / 1 + s T"));
end LimitedLag;
