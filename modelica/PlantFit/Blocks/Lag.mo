within PlantFit.Blocks;
block Lag "1/(1 + sT)"
  extends Interfaces.SISO;
  parameter Real T(unit = "s", min = 0) = 1 "Time constant";
  Real x "State";
initial equation
  x = u;
equation
  der(x) = (u - x)/(if T > 0 then T else 1);
  y = if T > 0 then x else u;
  annotation (__PlantFit(symbol = "1 / 1 + s T"));
end Lag;
