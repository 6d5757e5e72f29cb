within PlantFit.Exciters;
model SEXS "Simplified excitation system"
  extends Interfaces.Exciter;
  parameter Real TATB(unit = "1") = 0.1 "Transient gain reduction TA/TB";
  parameter Real TB(unit = "s", min = 0) = 10 "Lag time constant";
  parameter Real K(unit = "pu", min = 0) = 100 "Gain";
  parameter Real TE(unit = "s", min = 0) = 0.1 "Exciter time constant";
  parameter Real EMIN(unit = "pu") = -5 "Smallest field voltage (order: EMAX >= EMIN)";
  parameter Real EMAX(unit = "pu") = 5 "Largest field voltage";
  Blocks.LeadLag regulator(Tlead = TATB*TB, Tlag = TB);
  Blocks.LimitedLag field(T = TE, low = EMIN, high = EMAX);
equation
  assert(Blocks.between(efd0, EMIN, EMAX), "SEXS cannot start at rest: the field voltage is outside EMIN to EMAX");
  regulator.u = setpoint - vt;
  field.u = efd0 + K*regulator.y;
  efd = field.y;
  annotation (__PlantFit(dyr = "SEXS", fields = "TATB TB K TE EMIN EMAX"),
    Documentation(info = "<html>
<p>A lead-lag, and a gain with a lag and a non-windup limit.</p>
<p>It is checked against a trace of PSS/E.</p>
</html>"));
end SEXS;
