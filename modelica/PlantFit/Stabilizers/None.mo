within PlantFit.Stabilizers;
model None "No stabiliser"
  extends Interfaces.Stabilizer;
equation
  vs = 0;
end None;
