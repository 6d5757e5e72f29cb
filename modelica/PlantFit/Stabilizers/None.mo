within PlantFit.Stabilizers;
model None "No stabiliser"
  extends Interfaces.Stabilizer;
equation
  vs = 0;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a unit that has no stabiliser.</p>
</html>"));
end None;
