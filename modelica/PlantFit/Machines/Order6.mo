within PlantFit.Machines;
model Order6 "PSAT's sixth-order machine, without saturation"
  extends Stator(Ra = 0.0028, final xd = Xppd, final xq = Xppq, final xq0 = Xq,
    final efd0 = eq0 + (Xd - Xppd)*id0, final pm0 = te0 + D*dw0);
  parameter Real M(unit = "s", min = 0) = 6.48 "Mechanical starting time, 2H";
  parameter Real D(unit = "pu") = 0 "Damping";
  parameter Real Xd(unit = "pu", min = 0) = 2.08 "d-axis synchronous reactance";
  parameter Real Xq(unit = "pu", min = 0) = 2 "q-axis synchronous reactance";
  parameter Real Xpd(unit = "pu", min = 0) = 0.305 "d-axis transient reactance X'd (order: Xd > Xpd > Xppd)";
  parameter Real Xpq(unit = "pu", min = 0) = 0.49 "q-axis transient reactance X'q (order: Xq >= Xpq >= Xppq)";
  parameter Real Xppd(unit = "pu", min = 0) = 0.245 "d-axis subtransient reactance X''d";
  parameter Real Xppq(unit = "pu", min = 0) = 0.245 "q-axis subtransient reactance X''q";
  parameter Real Tpd0(unit = "s", min = 0) = 6.8 "d-axis open-circuit transient time constant T'd0";
  parameter Real Tpq0(unit = "s", min = 0) = 0.62 "q-axis open-circuit transient time constant T'q0";
  parameter Real Tppd0(unit = "s", min = 0) = 0.0402 "d-axis open-circuit subtransient time constant T''d0 (order: Tpd0 > Tppd0)";
  parameter Real Tppq0(unit = "s", min = 0) = 0.077 "q-axis open-circuit subtransient time constant T''q0 (order: Tpq0 > Tppq0)";
  parameter Real Taa(unit = "s", min = 0) = 0 "d-axis additional leakage time constant";
  Real epd(unit = "pu") "Transient d-axis voltage";
  Real epq(unit = "pu") "Transient q-axis voltage";
protected
  final parameter Real gammad(unit = "pu") = if Tpd0 > 0 then Tppd0/Tpd0*Xppd/Xpd*(Xd - Xpd) else 0
    "Coupling of the d-axis windings";
  final parameter Real gammaq(unit = "pu") = if Tpq0 > 0 then Tppq0/Tpq0*Xppq/Xpq*(Xq - Xpq) else 0
    "Coupling of the q-axis windings";
  final parameter Real leakage(unit = "1") = if Tpd0 > 0 then Taa/Tpd0 else 0
    "Share of the field voltage that acts on eq directly";
initial equation
  ed = ed0;
  eq = eq0;
  epd = (Xq - Xpq - gammaq)*iq0;
  epq = (1 - leakage)*efd0 - (Xd - Xpd - gammad)*id0;
equation
  ifd = (epq + (Xd - Xpd - gammad)*id)/(1 - leakage);
  der(epq) = (1 - leakage)*(efd - ifd)/Blocks.nonzero(Tpd0);
  der(epd) = ((Xq - Xpq - gammaq)*iq - epd)/Blocks.nonzero(Tpq0);
  der(eq) = (epq - (Xpd - Xppd + gammad)*id + leakage*efd - eq)/Blocks.nonzero(Tppd0);
  der(ed) = (epd + (Xpq - Xppq + gammaq)*iq - ed)/Blocks.nonzero(Tppq0);
  der(dw) = (pm - te - D*dw)/M;
  annotation (Documentation(info = "<html>
<p><code>M</code> is 2H, and the shaft is <code>M*der(dw) = pm - D*dw - te</code>. A zero time constant acts as 1 ms. The
defaults are those of Appendix B in Bogodorova and others (2017).</p>
<p>It is checked in a fault against an integration of PSAT's equations.</p>
</html>"));
end Order6;
