within PlantFit.Blocks;
block RateLimit "Passes the input unchanged, and without lag, while it moves more slowly than the limit"
  extends Interfaces.SISO;
  parameter Real rate(unit = "pu/s", min = 0) = 0 "Largest rate of change; zero for no limit";
  parameter Real Ttrack(unit = "s", min = 1e-6) = 0.01 "Time in which the memory follows the output";
  Real x "Memory of the output; continuous, so that a filter can set it";
initial equation
  x = u;
equation
  y = if rate > 0 then clamp(u, x - rate*Ttrack, x + rate*Ttrack) else u;
  der(x) = (y - x)/(if rate > 0 then Ttrack else 1);
  annotation (__PlantFit(symbol = "no faster than rate"));
end RateLimit;
