within PlantFit.Blocks;
function interpolate "Straight lines through the points (us, ys), and level beyond the first and the last"
  // A point that is not to the right of the one before adds no line, so unused points at the end may be zeros.
  input Real u;
  input Real us[:];
  input Real ys[:];
  output Real y;
protected
  Real width "Of one line";
algorithm
  y := ys[1];
  for k in 2:size(us, 1) loop
    width := us[k] - us[k - 1];
    y := if noEvent(width > 0 and u > us[k - 1])
      then ys[k - 1] + (ys[k] - ys[k - 1])*min((u - us[k - 1])/max(width, tiny), 1) else y;
  end for;
end interpolate;
