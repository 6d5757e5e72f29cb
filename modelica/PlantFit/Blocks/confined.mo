within PlantFit.Blocks;
function confined "The rate of a state x whose non-windup limits move: they drag it along, within a very short time"
  // nonWindup would leave x behind a limit that closes in, and would make an event of each step along one that opens.
  input Real rate;
  input Real x;
  input Real low;
  input Real high;
  output Real y;
algorithm
  y := clamp(rate, (low - x)/shortTime, (high - x)/shortTime);
end confined;
