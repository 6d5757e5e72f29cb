within PlantFit.Blocks;
block Backlash "Play: the output stays where it is until the input, half the width away, drags it along"
  extends Interfaces.SISO;
  parameter Real width(unit = "pu", min = 0) = 0 "Total width of the play";
  parameter Real Ttrack(unit = "s", min = 1e-6) = 0.01 "Time in which the memory follows the output";
  Real x "Memory of the output; continuous, so that a filter can set it";
initial equation
  x = u;
equation
  y = clamp(x, u - width/2, u + width/2);
  // Without play the memory is idle, and must not force short steps.
  der(x) = (y - x)/(if width > 0 then Ttrack else 1);
  annotation (__PlantFit(symbol = "backlash of width"));
end Backlash;
