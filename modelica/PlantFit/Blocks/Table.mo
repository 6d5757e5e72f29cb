within PlantFit.Blocks;
block Table "Straight lines through n points, and level beyond the first and the last"
  extends Interfaces.SISO;
  parameter Integer n(min = 1) = 2 "Number of points";
  parameter Real us[n](each unit = "pu") = {k - 1 for k in 1:n} "Input at each point, rising; unused points at the end are zeros";
  parameter Real ys[n](each unit = "pu") = {k - 1 for k in 1:n} "Output at each point";
equation
  y = interpolate(u, us, ys);
  annotation (__PlantFit(symbol = "table"));
end Table;
