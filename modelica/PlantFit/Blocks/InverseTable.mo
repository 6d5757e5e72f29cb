within PlantFit.Blocks;
block InverseTable "The input at which a Table of the same points gives u"
  extends Interfaces.SISO;
  parameter Integer n(min = 1) = 2 "Number of points";
  parameter Real us[n](each unit = "pu") = {k - 1 for k in 1:n} "The table's input at each point";
  parameter Real ys[n](each unit = "pu") = {k - 1 for k in 1:n} "The table's output at each point, rising; unused points at the end are zeros";
equation
  y = interpolate(u, ys, us);
  annotation (__PlantFit(symbol = "inverse table"));
end InverseTable;
