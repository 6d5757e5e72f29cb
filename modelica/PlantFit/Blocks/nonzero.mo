within PlantFit.Blocks;
function nonzero "The time constant T, or a very short one for zero, where a loop needs the block's state"
  input Real T;
  output Real y;
algorithm
  y := if T > 0 then T else shortTime;
end nonzero;
