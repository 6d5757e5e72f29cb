within PlantFit.Exciters;
model TypeIII "PSAT's voltage regulator type III"
  extends Interfaces.Exciter;
  parameter Real K0(unit = "pu") = 4.15 "Regulator gain";
  parameter Real T1(unit = "s") = 1 "Regulator zero";
  parameter Real T2(unit = "s", min = 0) = 1 "Regulator pole";
  parameter Real Te(unit = "s", min = 0) = 0.01 "Field circuit time constant";
  parameter Real Tr(unit = "s", min = 0) = 0 "Measurement time constant";
  parameter Real s0(unit = "1", min = 0, max = 1) = 0 "1 if the exciter is fed from the terminals, else 0";
  parameter Real vfmax(unit = "pu") = 5 "Largest field voltage";
  parameter Real vfmin(unit = "pu") = -5 "Smallest field voltage (order: vfmax >= vfmin)";
  Blocks.Lag sensor(T = Tr);
  Blocks.LeadLag regulator(Tlead = T1, Tlag = T2);
  Blocks.LimitedLag field(T = Te, low = vfmin, high = vfmax);
equation
  assert(Blocks.between(efd0, vfmin, vfmax),
    "Exciter TypeIII cannot start at rest: the field voltage is outside vfmin to vfmax");
  sensor.u = vt;
  regulator.u = K0*(setpoint - sensor.y);
  field.u = (efd0 + regulator.y)*(1 + s0*(vt/vt0 - 1));
  efd = field.y;
  annotation (Documentation(info = "<html>
<p><code>s0</code> = 1 scales the output with the terminal voltage.</p>
<p>It is checked against an integration of PSAT's equations.</p>
</html>"));
end TypeIII;
