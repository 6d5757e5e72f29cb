within PlantFit.Plants;
model Playback "A unit driven by a recorded voltage, which gives P and Q where that voltage was measured"
  extends Interfaces.Unit(final pe0 = P0 + Rt*(P0^2 + Q0^2)/bus0^2, final qe0 = Q0 + Xt*(P0^2 + Q0^2)/bus0^2,
    final vt0 = sqrt((bus0^2 + Rt*P0 + Xt*Q0)^2 + (Xt*P0 - Rt*Q0)^2)/bus0,
    final angle0 = busAngle0 + atan2(Xt*P0 - Rt*Q0, bus0^2 + Rt*P0 + Xt*Q0), final speed0 = df0 + drift0);
  parameter Real Xt(unit = "pu", min = 0) = 0 "Step-up reactance from the terminals to the point of measurement";
  parameter Real drift0(unit = "pu") = 0 "Frequency deviation at the start that shows as a drift of the recorded angle";
  parameter Real breakerOpens(unit = "s") = 1e9 "When the unit is cut off from the grid, in a load rejection; by default, never";
  parameter Real Rt(unit = "pu", min = 0) = 0 "Step-up resistance, in series with Xt";
  parameter Real tap(unit = "1", min = 0) = 1 "Step-up ratio: the recorded voltage over the voltage at the end of Xt";
  input Real V(unit = "pu", start = 1) "Recorded voltage: its magnitude, or its real part if Vi is given";
  input Real Vi(unit = "pu", start = 0) "Imaginary part of the recorded voltage (optional)";
  input Real angle(unit = "rad", start = 0) "Angle of the recorded voltage, unwrapped (optional)";
  input Real df(unit = "pu", start = 0) "Recorded frequency deviation, in place of an angle (optional)";
  Real turned(unit = "rad", start = 0, fixed = true) "Angle that the frequency deviation has added";
protected
  parameter Real bus0(unit = "pu", fixed = false, start = 1) "Recorded voltage at the start, over tap";
  parameter Real busAngle0(unit = "rad", fixed = false) "Its angle";
  parameter Real df0(unit = "pu", fixed = false) "Recorded frequency deviation at the start";
initial equation
  bus0 = sqrt(V^2 + Vi^2)/tap;
  busAngle0 = angle + atan2(Vi, V);
  df0 = df;
equation
  der(turned) = 2*Blocks.pi*machine.fn*df;
  machine.er = (V*cos(angle + turned) - Vi*sin(angle + turned))/tap;
  machine.ei = (V*sin(angle + turned) + Vi*cos(angle + turned))/tap;
  machine.re = Rt;
  machine.xe = if time < breakerOpens then Xt else 1/Blocks.tiny;
  P = machine.pe - Rt*(machine.ir^2 + machine.ii^2);
  Q = machine.qe - Xt*(machine.ir^2 + machine.ii^2);
  annotation (Documentation(info = "<html>
<p><code>P</code> and <code>Q</code> come out at the point where the voltage was measured, which lies <code>Xt</code> beyond the
terminals. The unit starts from the record's first voltage, and from <code>P0</code> and <code>Q0</code>.</p>
<p>Give the voltage as <code>V</code> and <code>angle</code>, as <code>V</code> and <code>df</code>, or as <code>V</code> and
<code>Vi</code>. Give either the angle or the frequency, since the model adds them.</p>
</html>"));
end Playback;
