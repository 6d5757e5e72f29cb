within PlantFit.Machines;
model GENSAL "Salient-pole machine with quadratic saturation on the d axis"
  extends DirectAxis(Tpd0 = 6.7, Tppd0 = 0.04, Tppq0 = 0.06, H = 4, Xd = 1.2, Xq = 0.75, Xpd = 0.3,
    final xq = if Xppq > 0 then Xppq else Xppd, final xq0 = Xq,
    final efd0 = epq0 + (Xd - Xpd)*id0 + Blocks.quadraticSaturation(epq0, 1.0, S10, 1.2, S12));
  parameter Real Xppq(unit = "pu", min = 0) = 0 "q-axis subtransient reactance X''q; zero for Xppd, as in PSS/E (order: Xq >= Xppq)";
initial equation
  ed = ed0;
equation
  isat = Blocks.quadraticSaturation(epq, 1.0, S10, 1.2, S12);
  der(ed) = ((Xq - xq)*iq - ed)/Blocks.nonzero(Tppq0);
  annotation (__PlantFit(dyr = "GENSAL", fields = "Tpd0 Tppd0 Tppq0 H D Xd Xq Xpd Xppd Xl S10 S12"),
    Documentation(info = "<html>
<p>The transient voltage E'q saturates the d axis alone. <code>Xppq</code> is no part of PSS/E's entry.</p>
<p>It is checked against a trace of OpenIPSL, in closed loop through a fault.</p>
</html>"));
end GENSAL;
