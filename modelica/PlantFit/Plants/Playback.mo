within PlantFit.Plants;
model Playback "A unit driven by a recorded voltage, which gives P and Q where that voltage was measured"
  extends Interfaces.Plant;
  parameter Real Xt(unit = "pu", min = 0) = 0 "Step-up reactance from the terminals to the point of measurement";
  parameter Real drift0(unit = "pu") = 0 "Frequency deviation at the start that shows as a drift of the recorded angle";
  input Real V(unit = "pu", start = 1) "Recorded voltage: its magnitude, or its real part if Vi is given";
  input Real Vi(unit = "pu", start = 0) "Imaginary part of the recorded voltage (optional)";
  input Real angle(unit = "rad", start = 0) "Angle of the recorded voltage, unwrapped (optional)";
  input Real df(unit = "pu", start = 0) "Recorded frequency deviation, in place of an angle (optional)";
  Real turned(unit = "rad", start = 0, fixed = true) "Angle that the frequency deviation has added";
  replaceable Machines.GENROU machine(P0 = P0, Q0 = qe0, V0 = vt0, angle0 = angle0, dw0 = df0 + drift0)
    constrainedby Interfaces.Machine(P0 = P0, Q0 = qe0, V0 = vt0, angle0 = angle0, dw0 = df0 + drift0);
  replaceable Governors.ConstantPower governor(p0 = machine.pm0) constrainedby Interfaces.Governor(p0 = machine.pm0);
  replaceable Exciters.ConstantField exciter(efd0 = machine.efd0) constrainedby Interfaces.Exciter(efd0 = machine.efd0);
  replaceable Stabilizers.None stabilizer(fn = machine.fn) constrainedby Interfaces.Stabilizer(fn = machine.fn);
protected
  parameter Real bus0(unit = "pu", fixed = false, start = 1) "Recorded voltage at the start";
  parameter Real busAngle0(unit = "rad", fixed = false) "Its angle";
  parameter Real df0(unit = "pu", fixed = false) "Recorded frequency deviation at the start";
  final parameter Real qe0(unit = "pu") = Q0 + Xt*(P0^2 + Q0^2)/bus0^2 "Reactive power at the terminals at the start";
  final parameter Real vt0(unit = "pu") = sqrt((bus0^2 + Xt*Q0)^2 + (Xt*P0)^2)/bus0 "Terminal voltage at the start";
  final parameter Real angle0(unit = "rad") = busAngle0 + atan2(Xt*P0, bus0^2 + Xt*Q0) "Its angle";
initial equation
  bus0 = sqrt(V^2 + Vi^2);
  busAngle0 = angle + atan2(Vi, V);
  df0 = df;
equation
  der(turned) = 2*Blocks.pi*machine.fn*df;
  machine.er = V*cos(angle + turned) - Vi*sin(angle + turned);
  machine.ei = V*sin(angle + turned) + Vi*cos(angle + turned);
  machine.re = 0;
  machine.xe = Xt;
  Q = machine.qe - Xt*(machine.ir^2 + machine.ii^2);
  governor.dw = dw - speedStep.y;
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
  P = machine.pe;
  vt = machine.vt;
  it = sqrt(machine.ir^2 + machine.ii^2);
  dw = machine.dw;
  delta = machine.delta;
  pm = governor.pm;
  efd = exciter.efd;
  ifd = machine.ifd;
  vs = stabilizer.vs;
end Playback;
