within PlantFit.Exciters;
model ESST3A "IEEE type ST3A excitation system: a compound source, with an inner loop on the field voltage"
  extends BaseClasses.CompoundSource;
  parameter Real VIMAX(unit = "pu") = 0.2 "Upper limit of the error";
  parameter Real VIMIN(unit = "pu") = -0.2 "Lower limit of the error (order: VIMAX >= VIMIN)";
  parameter Real TC(unit = "s", min = 0) = 1 "Lead time constant";
  parameter Real TB(unit = "s", min = 0) = 10 "Lag time constant";
  parameter Real KA(unit = "pu", min = 0) = 200 "Regulator gain";
  parameter Real TA(unit = "s", min = 0) = 0 "Regulator time constant";
  parameter Real VRMAX(unit = "pu") = 10 "Upper regulator limit";
  parameter Real VRMIN(unit = "pu") = -10 "Lower regulator limit (order: VRMAX >= VRMIN)";
  parameter Real KM(unit = "pu", min = 0) = 7.93 "Gain of the inner regulator";
  parameter Real TM(unit = "s", min = 0) = 0.4 "Time constant of the inner regulator";
  parameter Real VMMAX(unit = "pu") = 1 "Upper limit of the inner regulator";
  parameter Real VMMIN(unit = "pu") = 0 "Lower limit of the inner regulator (order: VMMAX >= VMMIN)";
  parameter Real KG(unit = "pu", min = 0) = 1 "Feedback gain of the field voltage";
  parameter Real VGMAX(unit = "pu") = 5.8 "Upper limit of that feedback";
  Blocks.LeadLag compensator(Tlead = TC, Tlag = TB);
  Blocks.LimitedLag regulator(T = TA, low = VRMIN, high = VRMAX);
  Real bridge(unit = "pu") "State of the inner regulator";
  Real vm(unit = "pu") "Output of the inner regulator";
protected
  final parameter Real vm0(unit = "pu") = efd0/vb0 "vm at the start";
  final parameter Real vr0(unit = "pu") = vm0/KM + min(KG*efd0, VGMAX) "Regulator output at the start";
  Real instant(unit = "pu") "What an inner regulator without lag or limits would give: its algebraic loop, solved";
initial equation
  bridge = vm0;
equation
  assert(Blocks.between(vm0, VMMIN, VMMAX),
    "ESST3A cannot start at rest: the field voltage needs an inner regulator output outside VMMIN to VMMAX");
  assert(Blocks.between(vr0, VRMIN, VRMAX),
    "ESST3A cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  assert(Blocks.between(vr0/KA, VIMIN, VIMAX),
    "ESST3A cannot start at rest: the field voltage needs an error outside VIMIN to VIMAX");
  compensator.u = Blocks.clamp(vr0/KA + setpoint - sensor.y, VIMIN, VIMAX);
  regulator.u = KA*compensator.y;
  instant = KM*max(regulator.y/(1 + KM*KG*vb), regulator.y - VGMAX);
  der(bridge) = if TM > 0 then Blocks.nonWindup((KM*(regulator.y - min(KG*efd, VGMAX)) - bridge)/TM,
    bridge <= VMMIN, bridge >= VMMAX) else vm - bridge;
  vm = Blocks.clamp(if TM > 0 then bridge else instant, VMMIN, VMMAX);
  efd = vb*vm;
  annotation (__PlantFit(dyr = "ESST3A",
    fields = "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN"),
    Documentation(info = "<html>
<p>It is checked against ANDES.</p>
</html>"));
end ESST3A;
