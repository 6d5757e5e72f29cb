within PlantFit.LoadFrequency;
model Area "One control area: a reheat unit, the inertia and load, and AGC over a delayed channel"
  parameter Real Kp(unit = "Hz/pu") = 120 "Gain of the power system: one over the load's damping";
  parameter Real Tp(unit = "s", min = 0) = 20 "Time constant of the power system";
  parameter Real B(unit = "pu/Hz") = 0.425 "Frequency bias";
  parameter Real kp(unit = "1") = 0 "Proportional gain of the AGC";
  parameter Real ki(unit = "1/s") = 0.05 "Integral gain of the AGC";
  parameter Real tau(unit = "s", min = 0, max = 200) = 5 "Delay of the AGC's signal";
  input Real load(unit = "pu", start = 0) "Load deviation";
  input Real ptie(unit = "pu", start = 0) "Deviation of the power exported over tie lines (optional)";
  input Real pset(unit = "pu", start = 0) "Added to the AGC's signal; only its change acts (optional)";
  output Real df(unit = "Hz", start = 0, fixed = true) "Frequency deviation";
  output Real ace(unit = "pu") "Area control error";
  output Real pref(unit = "pu") "Power reference that reaches the governor";
  output Real pv(unit = "pu") "Valve position deviation";
  output Real pm(unit = "pu") "Mechanical power deviation";
  Governors.Reheat governor;
  Real integral(unit = "pu", start = 0, fixed = true) "Integral part of the AGC's signal";
  Real order(unit = "pu") "The AGC's signal as it is sent";
equation
  assert(tau <= 200, "The delay tau cannot be longer than 200 s");
  ace = B*df + ptie;
  der(integral) = -ki*ace;
  order = integral - kp*ace;
  pref = pset + (if tau > 0 then delay(order, if tau > 0 then tau else 1.0, 200.0) else order);
  governor.df = df;
  governor.pref = pref;
  pv = governor.pv;
  pm = governor.pm;
  der(df) = (Kp*(pm - load - ptie) - df)/Tp;
  annotation (Documentation(info = "<html>
<p>A <a href=\"modelica://PlantFit.Governors.Reheat\">Reheat</a> unit named <code>governor</code> feeds the system <code>Kp/(1 +
s Tp)</code>. The AGC acts on <code>ace</code> through <code>-(kp + ki/s)</code> and a true delay <code>tau</code>, from 0 to
200 s. <code>pset</code> is added to its signal, for a controller of your own.</p>
<p>All signals are deviations, with the frequency in hertz. A rise in <code>load</code> lowers the frequency.</p>
</html>"));
end Area;
