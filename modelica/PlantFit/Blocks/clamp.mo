within PlantFit.Blocks;
function clamp "The value between low and high that is nearest to u"
  input Real u;
  input Real low;
  input Real high;
  output Real y;
algorithm
  y := min(max(u, low), high);
end clamp;
