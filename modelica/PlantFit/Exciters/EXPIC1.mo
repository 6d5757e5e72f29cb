within PlantFit.Exciters;
model EXPIC1 "A compound source under a PI regulator, with or without a rotating exciter"
  extends BaseClasses.CompoundSource(final XL = 0, final THETAP = 0, final VBMAX = Blocks.unlimited);
  parameter Real KA(unit = "1/s", min = 0) = 3.5 "Integral gain of the regulator";
  parameter Real TA1(unit = "s", min = 0) = 1 "Its proportional gain, as a multiple of KA";
  parameter Real VR1(unit = "pu") = 1 "Upper limit of the PI regulator";
  parameter Real VR2(unit = "pu") = -0.87 "Lower limit of the PI regulator (order: VR1 >= VR2)";
  parameter Real TA2(unit = "s", min = 0) = 0 "First lag time constant";
  parameter Real TA3(unit = "s", min = 0) = 0 "Lead time constant";
  parameter Real TA4(unit = "s", min = 0) = 0 "Second lag time constant";
  parameter Real VRMAX(unit = "pu") = 1 "Upper regulator limit";
  parameter Real VRMIN(unit = "pu") = -0.87 "Lower regulator limit (order: VRMAX >= VRMIN)";
  parameter Real KF(unit = "s", min = 0) = 0 "Rate feedback gain";
  parameter Real TF1(unit = "s", min = 0) = 1 "First time constant of the rate feedback";
  parameter Real TF2(unit = "s", min = 0) = 0 "Second time constant of the rate feedback; no feedback if both are zero";
  parameter Real EFDMAX(unit = "pu") = 7.5 "Largest voltage of the rectifier";
  parameter Real EFDMIN(unit = "pu") = 0 "Smallest voltage of the rectifier (order: EFDMAX >= EFDMIN)";
  extends BaseClasses.RotatingExciter(TE = 0);
  Blocks.PID regulator(Kp = KA*TA1, Ki = KA, low = VR2, high = VR1, y0 = vr0);
  // In each pair the longer time constant comes first, so that a single zero leaves the numerator in place.
  Blocks.LeadLag compensator(Tlead = TA3, Tlag = max(TA2, TA4));
  Blocks.Lag amplifier(T = min(TA2, TA4));
  Blocks.Washout feedback(T = max(TF1, TF2));
  Real vf(unit = "pu") "Rate feedback";
  Real vr(unit = "pu") "Regulator output";
  Real e0(unit = "pu") "Voltage of the rectifier";
  Real rotating(unit = "pu") "Voltage of the rotating exciter, which is absent if TE is zero";
protected
  final parameter Real back(unit = "pu") = if TF1 + TF2 > 0 then KF/max(TF1, TF2) else 0 "From the washout to vf";
  final parameter Real e00(unit = "pu")
    = if TE > 0 then KE*efd0 + Blocks.quadraticSaturation(efd0, E1, SE1, E2, SE2) else efd0 "e0 at the start";
  final parameter Real vr0(unit = "pu") = e00/vb0 "vr at the start";
initial equation
  vf = 0;
  rotating = efd0;
equation
  assert(Blocks.between(vr0, VR2, VR1),
    "EXPIC1 cannot start at rest: the field voltage needs an output of the PI regulator outside VR2 to VR1");
  assert(Blocks.between(vr0, VRMIN, VRMAX),
    "EXPIC1 cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  assert(Blocks.between(e00, EFDMIN, EFDMAX),
    "EXPIC1 cannot start at rest: the field voltage needs a rectifier voltage outside EFDMIN to EFDMAX");
  regulator.u = setpoint - sensor.y - vf;
  compensator.u = regulator.y;
  amplifier.u = compensator.y;
  vr = Blocks.clamp(amplifier.y, VRMIN, VRMAX);
  feedback.u = vr;
  der(vf) = (back*feedback.y - vf)/(if back > 0 then Blocks.nonzero(min(TF1, TF2)) else 1);
  e0 = Blocks.clamp(vb*vr, EFDMIN, EFDMAX);
  der(rotating) = if TE > 0 then (e0 - KE*rotating - Blocks.quadraticSaturation(rotating, E1, SE1, E2, SE2))/TE
    else e0 - rotating;
  efd = if TE > 0 then rotating else e0;
  annotation (__PlantFit(dyr = "EXPIC1",
    fields = "TR KA TA1 VR1 VR2 TA2 TA3 TA4 VRMAX VRMIN KF TF1 TF2 EFDMAX EFDMIN KE TE E1 SE1 E2 SE2 KP KI KC"),
    Documentation(info = "<html>
<p><code>XL</code> and <code>THETAP</code> are zero here. <code>TE</code> = 0 leaves out the rotating exciter, and
<code>KE</code> = 0 is taken as it stands. The rate feedback is taken from the regulator's output. The integrator stops when
it reaches <code>VR1</code> or <code>VR2</code> itself.</p>
<p>No trace of another tool was at hand. It is checked only against its transfer function, and its limits against closed
forms.</p>
</html>"));
end EXPIC1;
