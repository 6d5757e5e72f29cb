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
  annotation (__PlantFit(dyr = "GENCLS", fields = "H D"));
end GENCLS;
