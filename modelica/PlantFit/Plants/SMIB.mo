within PlantFit.Plants;
model SMIB "A single machine that feeds an infinite bus through a step-up transformer and a line"
  extends Interfaces.Unit(redeclare replaceable Machines.Order6 machine(dw0 = 0),
    redeclare replaceable Governors.TypeI governor, redeclare replaceable Exciters.TypeIII exciter,
    redeclare replaceable Stabilizers.TypeII stabilizer,
    final pe0 = P0, final qe0 = Q0, final vt0 = V0, final angle0 = -atan2(busi0, busr0), final speed0 = 0);
  extends Interfaces.Fault; // after the slots, since a saved filter holds the discrete variables in their order
  parameter Real V0(unit = "pu", min = 0) = 1 "Terminal voltage at the start";
  parameter Real Xt(unit = "pu", min = 0) = 0.1 "Reactance from the terminals to the bus of the fault";
  parameter Real Xe(unit = "pu", min = 0) = 0.2 "Reactance of the line from there to the infinite bus";
  parameter Real Re(unit = "pu", min = 0) = 0 "Resistance of the line";
  parameter Real Xf(unit = "pu", min = 0) = 0.05 "Reactance of the three-phase fault";
  output Real angle(unit = "rad") "Angle of the terminal voltage, ahead of the infinite bus";
  output Real vr(unit = "pu") "Real part of the terminal voltage";
  output Real vi(unit = "pu") "Imaginary part of the terminal voltage";
  output Real ir(unit = "pu") "Real part of the stator current";
  output Real ii(unit = "pu") "Imaginary part of the stator current";
protected
  final parameter Real busr0(unit = "pu") = V0 - (Re*P0 + (Xt + Xe)*Q0)/V0 "Infinite bus, in phase with the terminals";
  final parameter Real busi0(unit = "pu") = (Re*Q0 - (Xt + Xe)*P0)/V0 "Infinite bus, in quadrature with them";
  final parameter Real bus(unit = "pu") = sqrt(busr0^2 + busi0^2) "Voltage of the infinite bus";
  final parameter Real divider(unit = "1/pu") = Xf/max(Re^2 + (Xe + Xf)^2, 1e-30) "Common factor of kr and ki";
  Real kr(unit = "1") "Real part of the factor by which the fault scales the grid's voltage and impedance";
  Real ki(unit = "1") "Its imaginary part";
equation
  kr = if faulted then divider*(Xe + Xf) else 1;
  ki = if faulted then divider*Re else 0;
  machine.er = kr*bus;
  machine.ei = ki*bus;
  machine.re = kr*Re - ki*Xe;
  machine.xe = Xt + kr*Xe + ki*Re;
  P = machine.pe;
  Q = machine.qe;
  angle = machine.angle;
  ir = machine.ir;
  ii = machine.ii;
  vr = machine.er + machine.re*ir - machine.xe*ii;
  vi = machine.ei + machine.re*ii + machine.xe*ir;
  annotation (Documentation(info = "<html>
<p>The machine feeds the bus of the fault through <code>Xt</code>, and from there the infinite bus, at angle 0, through <code>Re
+ j Xe</code>. The fault is the reactance <code>Xf</code>, and there is none until <code>faultStart</code> is set.</p>
<p>It starts from <code>P0</code>, <code>Q0</code> and <code>V0</code> at the terminals, which fix the voltage of the infinite
bus.</p>
<p>The components' defaults are those of Appendix B in Bogodorova and others (2017). That paper gives no grid and no operating
point, so those defaults are ours. Its governor has a <code>pmax</code> of 0.5: raise that for a larger <code>P0</code>.</p>
</html>"));
end SMIB;
