within PlantFit.Blocks;
function nonWindup "The rate of a limited state, or zero while it pushes against a limit"
  // The caller compares the state, so that reaching a limit is an event and the sign of a noisy rate is not.
  input Real rate;
  input Boolean atLow;
  input Boolean atHigh;
  output Real y;
algorithm
  y := if (atHigh and rate > 0) or (atLow and rate < 0) then 0 else rate;
end nonWindup;
