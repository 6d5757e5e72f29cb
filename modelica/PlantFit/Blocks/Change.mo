within PlantFit.Blocks;
block Change "How far the input has moved since the start"
  extends Interfaces.SISO;
protected
  parameter Real u0(unit = "pu", fixed = false) "Input at the start";
initial equation
  u0 = u;
equation
  y = u - u0;
  annotation (__PlantFit(symbol = "change since the start"));
end Change;
