within PlantFit.Blocks;
function quadraticSaturation "The excitation e S(e) = B (e - A)^2 that saturation takes, from two points of S; none if either is zero"
  input Real e;
  input Real e1;
  input Real s1 "S(e1)";
  input Real e2;
  input Real s2 "S(e2)";
  output Real y;
protected
  Real slope "Of the square root of y, which is a straight line";
algorithm
  slope := (sqrt(e2*s2) - sqrt(e1*s1))/(if abs(e2 - e1) > 0 then e2 - e1 else 1);
  y := if e1*e2*s1*s2 > 0 then max(sqrt(e1*s1) + slope*(e - e1), 0)^2 else 0;
end quadraticSaturation;
