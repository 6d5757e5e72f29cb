within PlantFit.Blocks;
block Washout "sT/(1 + sT), or 1 if T is zero"
  extends Interfaces.SISO;
  parameter Real T(unit = "s", min = 0) = 10 "Time constant";
  Real x "State";
initial equation
  x = u;
equation
  der(x) = (u - x)/(if T > 0 then T else 1);
  y = if T > 0 then u - x else u;
  annotation (__PlantFit(symbol = "s T / 1 + s T"));
end Washout;
