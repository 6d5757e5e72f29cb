within PlantFit.Blocks;
function deadZone "Zero while u lies from low to high, and beyond them the distance to the nearer one"
  input Real u;
  input Real low;
  input Real high;
  output Real y;
algorithm
  y := u - clamp(u, low, high);
end deadZone;
