within PlantFit.Blocks;
block DeadBand "A dead zone: no output for an input from low to high, and no jump at the edges"
  extends Interfaces.SISO;
  parameter Real high(unit = "pu") = 0 "Upper edge";
  parameter Real low(unit = "pu") = -high "Lower edge";
equation
  y = deadZone(u, low, high);
  annotation (__PlantFit(symbol = "dead zone"));
end DeadBand;
