within PlantFit.Blocks;
function limitOrNone "The size of a limit for which zero means that there is none"
  input Real limit;
  output Real y;
algorithm
  y := if noEvent(abs(limit) > 0) then abs(limit) else unlimited;
end limitOrNone;
