within PlantFit.Exciters;
model ESST4B "IEEE type ST4B excitation system: a compound source under two PI regulators"
  extends BaseClasses.CompoundSource;
  parameter Real KPR(unit = "pu", min = 0) = 3.15 "Proportional gain of the voltage regulator";
  parameter Real KIR(unit = "1/s", min = 0) = 3.15 "Integral gain of the voltage regulator";
  parameter Real VRMAX(unit = "pu") = 1 "Upper limit of the voltage regulator";
  parameter Real VRMIN(unit = "pu") = -0.87 "Lower limit of the voltage regulator (order: VRMAX >= VRMIN)";
  parameter Real TA(unit = "s", min = 0) = 0.02 "Time constant of the voltage regulator";
  parameter Real KPM(unit = "pu", min = 0) = 1 "Proportional gain of the inner regulator";
  parameter Real KIM(unit = "1/s", min = 0) = 0 "Integral gain of the inner regulator";
  parameter Real VMMAX(unit = "pu") = 1 "Upper limit of the inner regulator";
  parameter Real VMMIN(unit = "pu") = -0.87 "Lower limit of the inner regulator (order: VMMAX >= VMMIN)";
  parameter Real KG(unit = "pu", min = 0) = 0 "Feedback gain of the field voltage";
  Blocks.LimitedPI regulator(Kp = KPR, Ki = KIR, low = VRMIN, high = VRMAX, x0 = vr0);
  Blocks.Lag amplifier(T = TA);
  Blocks.LimitedPI bridge(Kp = KPM, Ki = KIM, low = VMMIN, high = VMMAX, x0 = vm0 - KPM*error0);
  Real vm(unit = "pu") "Output of the inner regulator";
protected
  final parameter Real vm0(unit = "pu") = efd0/vb0 "vm at the start";
  final parameter Real error0(unit = "pu") = if KIM > 0 or KPM <= 0 then 0 else vm0/KPM
    "The error that the inner regulator needs at the start, if it has no integrator";
  final parameter Real vr0(unit = "pu") = KG*efd0 + error0 "Output of the voltage regulator at the start";
equation
  assert(Blocks.between(vm0, VMMIN, VMMAX),
    "ESST4B cannot start at rest: the field voltage needs an inner regulator output outside VMMIN to VMMAX");
  assert(Blocks.between(vr0, VRMIN, VRMAX),
    "ESST4B cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  regulator.u = setpoint - sensor.y;
  amplifier.u = regulator.y;
  // KG closes an algebraic loop. It is monotone, so limiting its linear solution solves it.
  vm = Blocks.clamp((KPM*amplifier.y + bridge.x)/(1 + KPM*KG*vb), VMMIN, VMMAX);
  bridge.u = amplifier.y - KG*efd;
  efd = vb*vm;
  annotation (__PlantFit(dyr = "ESST4B",
    fields = "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP"),
    Documentation(info = "<html>
<p>Each integrator stops while its regulator's output is at a limit, as IEEE 421.5 defines it. OpenIPSL and ANDES each use
another rule, so the three differ after a fault that drives the voltage regulator to its limit.</p>
<p>It is checked against a trace of OpenIPSL, and against ANDES.</p>
</html>"));
end ESST4B;
