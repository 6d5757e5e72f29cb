within PlantFit.Governors;
model HYGOV "Hydro turbine and governor, with an inelastic water column"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real R(unit = "pu", min = 0) = 0.05 "Permanent droop";
  parameter Real r(unit = "pu", min = 0) = 0.3 "Temporary droop";
  parameter Real Tr(unit = "s", min = 0) = 5 "Governor time constant";
  parameter Real Tf(unit = "s", min = 0) = 0.05 "Filter time constant";
  parameter Real Tg(unit = "s", min = 0) = 0.5 "Servo time constant";
  parameter Real VELM(unit = "pu/s", min = 0) = 0.2 "Gate velocity limit";
  parameter Real GMAX(unit = "pu") = 1 "Upper gate limit";
  parameter Real GMIN(unit = "pu") = 0 "Lower gate limit (order: GMAX >= GMIN)";
  parameter Real TW(unit = "s", min = 0) = 1.25 "Water time constant";
  parameter Real At(unit = "pu", min = 0) = 1.2 "Turbine gain";
  parameter Real Dturb(unit = "pu") = 0.2 "Turbine damping";
  parameter Real qNL(unit = "pu") = 0.08 "Flow at no load";
  Real error(unit = "pu") "Filtered speed error";
  Real order(unit = "pu") "Desired gate position";
  Blocks.Lag servo(T = Tg);
  Real gate(unit = "pu") "Gate position";
  Real q(unit = "pu") "Flow";
  Real head(unit = "pu") "Head at the turbine";
protected
  constant Real leak(unit = "pu") = 0.001 "Opening of a shut gate, at which the head stays finite";
  final parameter Real gate0(unit = "pu") = (p0 + At*qNL)/(At - Dturb*dw0) "Gate position at the start";
  Real errorRate(unit = "pu/s") "Derivative of the error";
initial equation
  error = 0;
  order = gate0;
  q = gate0;
equation
  assert(Blocks.between(gate0, GMIN, GMAX), "HYGOV cannot start at rest: the gate position is outside GMIN to GMAX");
  assert(gate0 >= leak - Blocks.tiny, "HYGOV cannot start at rest: the power needs less water than a shut gate leaks");
  errorRate = (dw0 - dw - R*(order - gate0 - plantSlot.dpref/At) - error)/Blocks.nonzero(Tf);
  der(error) = errorRate;
  der(order) = Blocks.nonWindup(Blocks.clamp((errorRate + error/Blocks.nonzero(Tr))/r, -VELM, VELM),
    order <= GMIN, order >= GMAX);
  servo.u = Blocks.clamp(order, GMIN, GMAX);
  gate = max(servo.y, leak);
  head = if TW > 0 then (q/gate)^2 else 1;
  der(q) = if TW > 0 then (1 - head)/TW else gate - q;
  pm = At*head*((if TW > 0 then q else gate) - qNL) - Dturb*gate*dw;
  annotation (__PlantFit(dyr = "HYGOV", fields = "R r Tr Tf Tg VELM GMAX GMIN TW At Dturb qNL"),
    Documentation(info = "<html>
<p><code>R</code> is the permanent droop and <code>r</code> the temporary one. A shut gate leaks 0.001 pu. A zero
<code>Tr</code> or <code>Tf</code> acts as 1 ms.</p>
<p>It is checked against a trace of OpenIPSL.</p>
</html>"));
end HYGOV;
