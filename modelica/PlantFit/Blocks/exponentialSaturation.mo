within PlantFit.Blocks;
function exponentialSaturation "The saturation S(e), a power of e through S(1.0) and S(1.2); none if either is zero"
  input Real e;
  input Real s10 "S(1.0)";
  input Real s12 "S(1.2)";
  output Real y;
protected
  Real level "S(1.0) in use";
  Real exponent;
algorithm
  level := if s10*s12 > 0 then s10 else 0;
  exponent := if s10*s12 > 0 then log(s12/s10)/log(1.2) else 0;
  y := level*e^exponent;
end exponentialSaturation;
