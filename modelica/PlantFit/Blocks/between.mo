within PlantFit.Blocks;
function between "Whether u lies from low to high, but for rounding"
  input Real u;
  input Real low;
  input Real high;
  output Boolean y;
algorithm
  y := u >= low - tiny and u <= high + tiny;
end between;
