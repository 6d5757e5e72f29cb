within PlantFit.Machines.BaseClasses;
partial model Rotor "The data sheet and the shaft that PSS/E's machines with dampers share"
  extends Stator(final xd = Xppd, final pm0 = te0*(1 + dw0) + D*dw0);
  parameter Real Tpd0(unit = "s", min = 0) = 5 "d-axis open-circuit transient time constant T'd0";
  parameter Real Tppd0(unit = "s", min = 0) = 0.07 "d-axis open-circuit subtransient time constant T''d0 (order: Tpd0 > Tppd0)";
  parameter Real Tppq0(unit = "s", min = 0) = 0.09 "q-axis open-circuit subtransient time constant T''q0";
  parameter Real H(unit = "s", min = 0) = 4.28 "Inertia constant";
  parameter Real D(unit = "pu") = 0 "Damping";
  parameter Real Xd(unit = "pu", min = 0) = 1.84 "d-axis synchronous reactance";
  parameter Real Xq(unit = "pu", min = 0) = 1.75 "q-axis synchronous reactance (order: Xq >= Xppd)";
  parameter Real Xpd(unit = "pu", min = 0) = 0.41 "d-axis transient reactance X'd (order: Xd > Xpd > Xppd)";
  parameter Real Xppd(unit = "pu", min = 0) = 0.2 "Subtransient reactance X''d";
  parameter Real Xl(unit = "pu", min = 0) = 0.12 "Leakage reactance (order: Xppd > Xl)";
  parameter Real S10(unit = "1", min = 0) = 0.11 "Saturation at 1.0 pu (order: S12 >= S10)";
  parameter Real S12(unit = "1", min = 0) = 0.39 "Saturation at 1.2 pu";
equation
  der(dw) = ((pm - D*dw)/(1 + dw) - te)/(2*H);
  annotation (Documentation(info = "<html>
<p>A zero in either <code>S10</code> or <code>S12</code> switches saturation off. A zero time constant acts as 1 ms.</p>
</html>"));
end Rotor;
