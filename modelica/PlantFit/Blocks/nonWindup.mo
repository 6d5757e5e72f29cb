within PlantFit.Blocks;
function nonWindup "The rate of the state x, or zero while it pushes against a limit"
  input Real rate;
  input Real x;
  input Real low;
  input Real high;
  output Real y;
algorithm
  y := if (x >= high and rate > 0) or (x <= low and rate < 0) then 0 else rate;
end nonWindup;
