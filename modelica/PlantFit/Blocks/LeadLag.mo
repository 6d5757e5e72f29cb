within PlantFit.Blocks;
block LeadLag "(1 + s Tlead)/(1 + s Tlag), or 1 if Tlag is zero"
  extends Interfaces.SISO;
  parameter Real Tlead(unit = "s") = 1 "Time constant of the numerator";
  parameter Real Tlag(unit = "s", min = 0) = 1 "Time constant of the denominator";
  final parameter Real direct(unit = "1") = if Tlag > 0 then Tlead/Tlag else 1 "Gain at high frequency";
  Real x "State";
initial equation
  x = u;
equation
  der(x) = (u - x)/(if Tlag > 0 then Tlag else 1);
  y = x + direct*(u - x);
  annotation (__PlantFit(symbol = "1 + s Tlead / 1 + s Tlag"));
end LeadLag;
