within PlantFit.Blocks;
function between "Whether u lies from low to high, but for rounding"
  input Real u;
  input Real low;
  input Real high;
  output Boolean y;
algorithm
  y := u >= low - 1e-9 and u <= high + 1e-9;
end between;
