within PlantFit.Machines;
model GENTPJ "WECC's type J machine, in which the air-gap flux and the current saturate every reactance"
  extends BaseClasses.Rotor(final xq = Xppq, final xq0 = Xl + (Xppq - Xl + fastq + slowq)/satq0,
    final efd0 = satd0*eppq0 + (fastd + slowd)*id0, eq(start = 1));
  parameter Real Tpq0(unit = "s", min = 0) = 0.9 "q-axis open-circuit transient time constant T'q0; zero for salient poles (order: Tpq0 > Tppq0)";
  parameter Real Xpq(unit = "pu", min = 0) = 0.6 "q-axis transient reactance X'q; Xq for salient poles (order: Xq >= Xpq)";
  parameter Real Xppq(unit = "pu", min = 0) = 0.2 "q-axis subtransient reactance X''q (order: Xpq >= Xppq > Xl)";
  parameter Real Kis(unit = "pu", min = 0) = 0 "Weight of the stator current in the saturation";
  Real epq(unit = "pu") "Transient q-axis voltage";
  Real epd(unit = "pu") "Transient d-axis voltage";
  Real eppq(unit = "pu") "Subtransient q-axis voltage";
  Real eppd(unit = "pu") "Subtransient d-axis voltage";
  Real level(unit = "pu", start = 1) "What saturates the iron: the air-gap flux, plus Kis times the current";
  Real satd(unit = "1", start = 1) "Divisor of the d-axis reactances beyond Xl";
  Real satq(unit = "1", start = 1) "Divisor of the q-axis reactances beyond Xl";
protected
  constant Real least(unit = "pu") = 0.001 "Stands for a zero step between reactances, by which the equations divide";
  final parameter Real fastd(unit = "pu") = max(Xpd - Xppd, least) "From the subtransient to the transient reactance";
  final parameter Real fastq(unit = "pu") = max(Xpq - Xppq, least) "Likewise on the q axis";
  final parameter Real slowd(unit = "pu") = max(Xd - Xppd - fastd, 0) "From there to the synchronous reactance";
  final parameter Real slowq(unit = "pu") = max(Xq - Xppq - fastq, 0) "Likewise on the q axis";
  final parameter Real level0(unit = "pu") =
    (sqrt((V0^2 + Ra*P0 + Xl*Q0)^2 + (Xl*P0 - Ra*Q0)^2) + Kis*sqrt(P0^2 + Q0^2))/V0 "level at the start";
  final parameter Real satd0(unit = "1") = 1 + Blocks.quadraticSaturation(level0, 1.0, S10, 1.2, S12)/level0 "satd at the start";
  final parameter Real satq0(unit = "1") = 1 + (satd0 - 1)*Xq/Xd "satq at the start";
  final parameter Real eppq0(unit = "pu") = eq0 - (Xppd - Xl)*(1 - 1/satd0)*id0 "eppq at the start";
initial equation
  eppq = eppq0;
  epq = eppq0 + fastd*id0/satd0;
  eppd = (fastq + slowq)*iq0/satq0;
  epd = slowq*iq0/satq0;
equation
  // Stator has the unsaturated reactances, so ed and eq make up the difference. That closes an algebraic loop.
  eq = eppq + (Xppd - Xl)*(1 - 1/satd)*id;
  ed = eppd - (Xppq - Xl)*(1 - 1/satq)*iq;
  // tiny keeps the slope of each root finite at zero.
  level = sqrt((eq - (Xppd - Xl)*id)^2 + (ed + (Xppq - Xl)*iq)^2 + Blocks.tiny^2)
    + Kis*sqrt(id^2 + iq^2 + Blocks.tiny^2);
  satd = 1 + Blocks.quadraticSaturation(level, 1.0, S10, 1.2, S12)/max(level, Blocks.tiny);
  satq = 1 + (satd - 1)*Xq/Xd;
  ifd = satd*(epq + slowd/fastd*(epq - eppq));
  der(epq) = (efd - ifd)/Blocks.nonzero(Tpd0);
  der(eppq) = (satd*(epq - eppq) - fastd*id)/Blocks.nonzero(Tppd0);
  // With salient poles epd stays at zero, and must not force short steps.
  der(epd) = -satq*(epd + slowq/fastq*(epd - eppd))/(if slowq > Blocks.tiny then Blocks.nonzero(Tpq0) else 1);
  der(eppd) = (satq*(epd - eppd) + fastq*iq)/Blocks.nonzero(Tppq0);
  annotation (__PlantFit(dyr = "GENTPJ GENTPJ1", fields = "Tpd0 Tppd0 Tpq0 Tppq0 H D Xd Xq Xpd Xpq Xppd Xppq Xl S10 S12 Kis"),
    Documentation(info = "<html>
<p>Saturation divides every reactance beyond <code>Xl</code>, the subtransient ones too. For salient poles, set <code>Xpq</code>
to <code>Xq</code> and <code>Tpq0</code> to zero. A step between two reactances that is under 0.001 pu acts as 0.001 pu.</p>
<p>It is checked in a fault against a run of OpenIPSL, and against an integration of WECC's equations.</p>
</html>"));
end GENTPJ;
