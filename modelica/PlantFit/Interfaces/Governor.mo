within PlantFit.Interfaces;
partial model Governor "A turbine and its governor, which start at rest with pm = p0 whatever dw is"
  parameter Real p0(unit = "pu") = 0.4 "Mechanical power at the start";
  input Real dw(unit = "pu", start = 0) "Speed deviation";
  output Real pm(unit = "pu") "Mechanical power";
  GovernorSlot plantSlot "Further signals, under one name so that a governor is free to use any other";
protected
  parameter Real dw0(unit = "pu", fixed = false) "Speed deviation at the start";
initial equation
  dw0 = dw;
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}),
      Text(extent = {{-90, -25}, {90, 25}}, textString = "%name")}),
    Documentation(info = "<html>
<p>Define <code>pm</code> from <code>dw</code>, so that it starts at <code>p0</code>. <code>dw0</code> is the speed deviation at
the start.</p>
</html>"));
end Governor;
