within PlantFit.Blocks;
function risingCurve "One coordinate of a curve from 0 through five points to 1, with a far point beyond each end"
  input Real given[5] "Unused points at the end are zeros";
  output Real points[9];
protected
  constant Real far = 10 "Beyond any signal in per unit";
algorithm
  points[1] := -far;
  points[2] := 0;
  for k in 1:5 loop
    points[k + 2] := max(points[k + 1], given[k]);
  end for;
  points[8] := max(points[7], 1);
  points[9] := points[8] + far;
end risingCurve;
