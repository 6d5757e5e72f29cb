within PlantFit.Plants;
model InverterPlayback "A solar, wind or storage plant driven by a recorded voltage, which gives P and Q where it was measured"
  parameter Real P0(unit = "pu") = 0.4 "Active power at the start";
  parameter Real Q0(unit = "pu") = 0.1 "Reactive power at the start";
  parameter Real Xt(unit = "pu", min = 0) = 0 "Reactance from the inverters to the point of measurement";
  parameter Real fn(unit = "Hz", min = 0) = 50 "Rated frequency, which turns the angle's rate into per unit";
  parameter Real Tf(unit = "s", min = 0) = 0.02 "Time constant with which the frequency is taken from the angle";
  parameter Real drift0(unit = "pu") = 0 "Frequency deviation at the start that shows as a drift of the recorded angle";
  parameter Real tap(unit = "1", min = 0) = 1 "Step-up ratio: the recorded voltage over the voltage at the end of Xt";
  parameter Boolean withoutElectrical = false "Run as if the slot electrical were empty";
  parameter Boolean withoutController = false "Run as if the slot controller were empty";
  parameter Boolean withoutTorque = false "Run as if the slot torque were empty";
  parameter Boolean withoutDrivetrain = false "Run as if the slot drivetrain were empty";
  parameter Boolean withoutAerodynamics = false "Run as if the slot aerodynamics were empty";
  parameter Boolean withoutPitch = false "Run as if the slot pitch were empty";
  input Real V(unit = "pu", start = 1) "Recorded voltage: its magnitude, or its real part if Vi is given";
  input Real Vi(unit = "pu", start = 0) "Imaginary part of the recorded voltage (optional)";
  input Real angle(unit = "rad", start = 0) "Angle of the recorded voltage, unwrapped (optional)";
  input Real df(unit = "pu", start = 0) "Recorded frequency deviation, in place of an angle (optional)";
  input Real vref(unit = "pu", start = 1) "Voltage reference; only its change acts (optional)";
  input Real pref(unit = "pu", start = 0) "Power reference; only its change acts (optional)";
  input Real qref(unit = "pu", start = 0) "Reactive power reference; only its change acts (optional)";
  output Real P(unit = "pu") "Active power";
  output Real Q(unit = "pu") "Reactive power";
  output Real vt(unit = "pu") "Terminal voltage of the inverters";
  output Real it(unit = "pu") "Their current";
  output Real wg(unit = "pu") "Speed of the wind generator";
  output Real theta(unit = "deg") "Pitch angle";
  Real tracked(unit = "rad") "The recorded angle, Tf late";
  replaceable Inverters.REGCA1 converter(P0 = P0, Q0 = qe0, V0 = vt0, xe = Xt)
    constrainedby Interfaces.Converter(P0 = P0, Q0 = qe0, V0 = vt0, xe = Xt);
  replaceable Inverters.ConstantCurrent electrical(ipcmd0 = converter.ipcmd0, iqcmd0 = converter.iqcmd0)
    constrainedby Interfaces.ElectricalControl(ipcmd0 = converter.ipcmd0, iqcmd0 = converter.iqcmd0);
  replaceable Inverters.NoPlantControl controller(pref0 = electrical.pref0, qext0 = electrical.qext0)
    constrainedby Interfaces.PlantControl(pref0 = electrical.pref0, qext0 = electrical.qext0);
  replaceable Wind.NoTorqueControl torque(p0 = P0, pref0 = electrical.pref0)
    constrainedby Interfaces.TorqueControl(p0 = P0, pref0 = electrical.pref0);
  replaceable Wind.ConstantSpeed drivetrain(p0 = P0, w0 = torque.w0) constrainedby Interfaces.DriveTrain(p0 = P0, w0 = torque.w0);
  replaceable Wind.ConstantPower aerodynamics(p0 = P0) constrainedby Interfaces.Aerodynamics(p0 = P0);
  replaceable Wind.ConstantPitch pitch(pitch0 = aerodynamics.pitch0) constrainedby Interfaces.PitchControl(pitch0 = aerodynamics.pitch0);
protected
  parameter Real bus0(unit = "pu", fixed = false, start = 1) "Recorded voltage at the start, over tap";
  final parameter Real qe0(unit = "pu") = Q0 + Xt*(P0^2 + Q0^2)/bus0^2 "Reactive power at the terminals at the start";
  final parameter Real vt0(unit = "pu") = sqrt((bus0^2 + Xt*Q0)^2 + (Xt*P0)^2)/bus0 "Terminal voltage at the start";
  Real bus(unit = "pu") "Magnitude of the recorded voltage";
  Real turning(unit = "rad/s") "Rate of the recorded angle";
  Blocks.Change powerStep(u = pref);
  Blocks.Change reactiveStep(u = qref);
  Real dpref(unit = "pu") "Change of the power reference that the plant control asks for";
initial equation
  bus0 = bus/tap;
  tracked = angle + atan2(Vi, V) - 2*Blocks.pi*fn*drift0*Blocks.nonzero(Tf);
equation
  bus = sqrt(V^2 + Vi^2);
  // The angle is taken from the phasor as seen from tracked, so that V + j Vi may turn through any number of circles.
  turning = atan2(V*sin(angle - tracked) + Vi*cos(angle - tracked), V*cos(angle - tracked) - Vi*sin(angle - tracked))
    /Blocks.nonzero(Tf);
  der(tracked) = turning;
  converter.v = bus/tap;
  converter.ipcmd = if withoutElectrical then converter.ipcmd0 else electrical.ipcmd;
  converter.iqcmd = if withoutElectrical then converter.iqcmd0 else electrical.iqcmd;
  electrical.vt = vt;
  electrical.pe = P;
  electrical.qe = vt*converter.iq;
  dpref = if withoutController then powerStep.y else controller.dpref;
  electrical.dpref = if withoutTorque then dpref else torque.dpref;
  electrical.dqext = if withoutController then reactiveStep.y else controller.dqext;
  electrical.wg = wg;
  controller.v = bus;
  controller.p = P;
  controller.q = Q;
  controller.df = df + turning/(2*Blocks.pi*fn);
  controller.vref = vref;
  controller.pref = pref;
  controller.qref = qref;
  torque.pe = P;
  torque.wg = wg;
  torque.dplant = dpref;
  torque.dip = if electrical.dip then 1 else 0;
  drivetrain.pm = if withoutAerodynamics then P0 else aerodynamics.pm;
  drivetrain.pe = P;
  aerodynamics.theta = theta;
  pitch.overspeed = (if withoutDrivetrain then torque.w0 else drivetrain.wt) - (if withoutTorque then torque.w0 else torque.wref);
  pitch.overpower = electrical.pord - electrical.pref0 - dpref;
  P = vt*converter.ip;
  Q = vt*converter.iq - Xt*it^2;
  vt = converter.vt;
  it = sqrt(converter.ip^2 + converter.iq^2);
  wg = if withoutDrivetrain then torque.w0 else drivetrain.wg;
  theta = if withoutPitch then aerodynamics.pitch0 else pitch.theta;
  annotation (Documentation(info = "<html>
<p>The recorded voltage drives a converter through the reactance <code>Xt</code>. The plant control sees the recorded
voltage, and the power at that point. The angle matters only through its rate, which the plant control takes as the
frequency.</p>
<p>A solar plant fills the slots <code>converter</code>, <code>electrical</code> and <code>controller</code>. A wind plant
may also fill <code>torque</code>, <code>drivetrain</code>, <code>aerodynamics</code> and <code>pitch</code>.
<code>vref</code> acts only on a plant control that regulates the voltage, and <code>qref</code> on any other.</p>
</html>"));
end InverterPlayback;
