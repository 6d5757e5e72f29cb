within PlantFit.Machines;
model GENCLS "Classical machine: a constant voltage behind the transient reactance"
  extends Stator(final xd = Xpd, final xq = Xpd, final xq0 = Xpd, final efd0 = eq0, final pm0 = te0 + D*dw0);
  parameter Real H(unit = "s", min = 0) = 4.28 "Inertia constant; zero for an infinite one";
  parameter Real D(unit = "pu") = 2 "Damping";
  parameter Real Xpd(unit = "pu", min = 0) = 0.3 "Transient reactance, which PSS/E keeps in the power flow as ZSORCE";
equation
  ed = 0;
  eq = eq0;
  ifd = eq0;
  der(dw) = if H > 0 then (pm - D*dw - te)/(2*H) else 0;
  annotation (__PlantFit(dyr = "GENCLS", fields = "H D"),
    Documentation(info = "<html>
<p>The field voltage has no effect. With <code>H</code> = 0 the rotor keeps its speed, as an infinite bus does. The shaft is
<code>2*H*der(dw) = pm - D*dw - te</code>, as in OpenIPSL. A <code>.dyr</code> unit gets <code>Xpd</code> from the power
flow.</p>
<p>It is checked against a trace of OpenIPSL, in closed loop through a fault.</p>
</html>"));
end GENCLS;
