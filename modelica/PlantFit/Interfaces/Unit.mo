within PlantFit.Interfaces;
partial model Unit "A synchronous machine and its controls, each in a slot, wired together; a plant adds the grid"
  extends Plant;
  parameter Real deadband(unit = "pu", min = 0) = 0 "Half-width of the dead band in the speed that the governor sees";
  parameter Boolean withoutGovernor = false "Run as if the slot governor were empty";
  parameter Boolean withoutExciter = false "Run as if the slot exciter were empty";
  parameter Boolean withoutStabilizer = false "Run as if the slot stabilizer were empty";
  // The default serves a model that holds a plant as its part and gives no pref. The FMU of a plant has the input.
  input Real pref(unit = "pu", start = 0) = 0 "Power reference; only its change acts (optional)";
  replaceable Machines.GENROU machine(P0 = pe0, Q0 = qe0, V0 = vt0, angle0 = angle0, dw0 = speed0)
    constrainedby Machine(P0 = pe0, Q0 = qe0, V0 = vt0, angle0 = angle0, dw0 = speed0);
  replaceable Governors.ConstantPower governor(p0 = machine.pm0, plantSlot(inPlant = true, pe = machine.pe, dpref = powerStep.y))
    constrainedby Governor(p0 = machine.pm0, plantSlot(inPlant = true, pe = machine.pe, dpref = powerStep.y));
  replaceable Exciters.ConstantField exciter(efd0 = machine.efd0, plantSlot(inPlant = true, ip = activeCurrent, iq = reactiveCurrent))
    constrainedby Exciter(efd0 = machine.efd0, plantSlot(inPlant = true, ip = activeCurrent, iq = reactiveCurrent));
  replaceable Stabilizers.None stabilizer(fn = machine.fn) constrainedby Stabilizer(fn = machine.fn);
protected
  parameter Real pe0(unit = "pu") "Active power at the terminals at the start; each plant gives it";
  parameter Real qe0(unit = "pu") "Reactive power at the terminals at the start; each plant gives it";
  parameter Real vt0(unit = "pu") "Terminal voltage at the start; each plant gives it";
  parameter Real angle0(unit = "rad") "Its angle; each plant gives it";
  parameter Real speed0(unit = "pu") "Speed deviation at the start; each plant gives it";
  Blocks.Change powerStep(u = pref);
  Real activeCurrent(unit = "pu") "Stator current in phase with the terminal voltage";
  Real reactiveCurrent(unit = "pu") "Stator current that lags the terminal voltage by a right angle";
equation
  assert(governor.plantSlot.takesPref or noEvent(abs(powerStep.y) < Blocks.tiny),
    "pref changes, but the governor has no power reference: leave pref out, or let the governor extend PlantFit.Interfaces.PowerGovernor");
  activeCurrent = machine.ir*cos(machine.angle) + machine.ii*sin(machine.angle);
  reactiveCurrent = machine.ir*sin(machine.angle) - machine.ii*cos(machine.angle);
  governor.dw = Blocks.deadZone(dw - speedStep.y, -deadband, deadband);
  stabilizer.dw = dw;
  stabilizer.pe = machine.pe;
  stabilizer.pm = pm;
  stabilizer.vt = vt;
  stabilizer.angle = machine.angle;
  exciter.vt = vt;
  exciter.vref = vref;
  exciter.vs = vs;
  exciter.ifd = ifd;
  machine.pm = pm;
  machine.efd = efd;
  vt = machine.vt;
  it = sqrt(machine.ir^2 + machine.ii^2);
  dw = machine.dw;
  delta = machine.delta;
  pm = if withoutGovernor then machine.pm0 + powerStep.y else governor.pm;
  efd = if withoutExciter then machine.efd0 else exciter.efd;
  ifd = machine.ifd;
  vs = if withoutStabilizer then 0 else stabilizer.vs;
  annotation (Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}),
      Text(extent = {{-90, -25}, {90, 25}}, textString = "%name")}),
    Documentation(info = "<html>
<p>A plant gives the machine's source <code>er + j ei</code> behind <code>re + j xe</code>, the outputs <code>P</code> and
<code>Q</code>, and the start at the terminals.</p>
</html>"));
end Unit;
