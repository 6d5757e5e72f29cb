within PlantFit.Interfaces;
partial model Stabilizer "A stabiliser, which starts at rest with vs = 0 whatever its inputs are"
  parameter Real fn(unit = "Hz", min = 0) = 50 "Rated frequency, which turns the angle's rate into per unit";
  input Real dw(unit = "pu", start = 0) "Speed deviation";
  input Real pe(unit = "pu", start = 0.4) "Electrical power (optional)";
  input Real pm(unit = "pu", start = 0.4) "Mechanical power (optional)";
  input Real vt(unit = "pu", start = 1) "Terminal voltage (optional)";
  input Real angle(unit = "rad", start = 0) "Angle of the terminal voltage (optional)";
  output Real vs(unit = "pu") "Signal to the exciter";
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}),
      Text(extent = {{-90, -25}, {90, 25}}, textString = "%name")}),
    Documentation(info = "<html>
<p>Define <code>vs</code>, so that it starts at zero.</p>
</html>"));
end Stabilizer;
