within PlantFit.Interfaces;
partial model Exciter "An excitation system, which starts at rest with efd = efd0 whatever its inputs are"
  parameter Real efd0(unit = "pu") = 1.5 "Field voltage at the start";
  input Real vt(unit = "pu", start = 1) "Terminal voltage";
  input Real vref(unit = "pu", start = 1) "Voltage reference; only its change acts (optional)";
  input Real vs(unit = "pu", start = 0) "Stabiliser's signal (optional)";
  input Real ifd(unit = "pu", start = 0) "Field current (optional)";
  output Real efd(unit = "pu") "Field voltage";
  ExciterSlot plantSlot "Further signals, under one name so that an exciter is free to use any other";
protected
  parameter Real vt0(unit = "pu", fixed = false, start = 1) "Terminal voltage at the start";
  parameter Real vref0(unit = "pu", fixed = false, start = 1) "Voltage reference at the start";
  parameter Real vs0(unit = "pu", fixed = false) "Stabiliser's signal at the start";
  Real setpoint(unit = "pu") "The terminal voltage at the start, plus what vref and vs have added since";
initial equation
  vt0 = vt;
  vref0 = vref;
  vs0 = vs;
equation
  setpoint = vt0 + (vref - vref0) + (vs - vs0);
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}),
      Text(extent = {{-90, -25}, {90, 25}}, textString = "%name")}),
    Documentation(info = "<html>
<p>Define <code>efd</code>, so that it starts at <code>efd0</code>. The error <code>setpoint - vt</code> is zero at the start,
and holds <code>vref</code> and <code>vs</code>.</p>
</html>"));
end Exciter;
