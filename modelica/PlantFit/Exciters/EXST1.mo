within PlantFit.Exciters;
model EXST1 "IEEE type ST1 excitation system of 1981: a controlled rectifier that is fed from the terminals"
  extends Interfaces.Exciter;
  parameter Real TR(unit = "s", min = 0) = 0.02 "Measurement time constant";
  parameter Real VIMAX(unit = "pu") = 0.3 "Upper limit of the error";
  parameter Real VIMIN(unit = "pu") = -0.3 "Lower limit of the error (order: VIMAX >= VIMIN)";
  parameter Real TC(unit = "s", min = 0) = 1 "Lead time constant";
  parameter Real TB(unit = "s", min = 0) = 10 "Lag time constant";
  parameter Real KA(unit = "pu", min = 0) = 200 "Amplifier gain";
  parameter Real TA(unit = "s", min = 0) = 0.02 "Amplifier time constant";
  parameter Real VRMAX(unit = "pu") = 6 "Largest field voltage, per unit of terminal voltage";
  parameter Real VRMIN(unit = "pu") = -6 "Smallest field voltage, per unit of terminal voltage (order: VRMAX >= VRMIN)";
  parameter Real KC(unit = "pu") = 0.05 "Rectifier loading factor";
  parameter Real KF(unit = "s", min = 0) = 0 "Rate feedback gain";
  parameter Real TF(unit = "s", min = 0) = 1 "Rate feedback time constant; zero for no feedback";
  Blocks.Lag sensor(T = TR);
  Real vi(unit = "pu") "Limited error";
  Real va(unit = "pu") "Amplifier output";
  Real lag(unit = "pu") "State of the lead-lag";
  Real amplifier(unit = "pu") "State of the amplifier";
  Real washout(unit = "pu") "State of the rate feedback";
protected
  final parameter Real forward(unit = "pu") = KA*(if TB > 0 then TC/TB else 1) "From vi to the amplifier, at high frequency";
  final parameter Real back(unit = "pu") = if TF > 0 then KF/TF else 0 "From va to the error, at high frequency";
  parameter Real ifd0(unit = "pu", fixed = false) "Field current at the start";
  Real error(unit = "pu") "The error, but for the feedback of va";
  Real stored(unit = "pu") "What the lead-lag's state gives to the amplifier";
initial equation
  ifd0 = ifd;
  lag = efd0/KA;
  amplifier = efd0;
  washout = efd0;
equation
  assert(Blocks.between(efd0/KA, VIMIN, VIMAX),
    "EXST1 cannot start at rest: the field voltage needs an error outside VIMIN to VIMAX");
  assert(Blocks.between((efd0 + KC*ifd0)/vt0, VRMIN, VRMAX),
    "EXST1 cannot start at rest: the field voltage needs a rectifier voltage outside VRMIN to VRMAX");
  sensor.u = vt;
  error = efd0/KA + setpoint - sensor.y + back*washout;
  stored = (KA - forward)*lag;
  // With TA = 0 the rate feedback closes an algebraic loop. It is monotone, so limiting its linear solution solves it.
  vi = Blocks.clamp(if TA > 0 then error - back*amplifier else (error - back*stored)/(1 + back*forward), VIMIN, VIMAX);
  va = if TA > 0 then amplifier else stored + forward*vi;
  der(lag) = (vi - lag)/(if TB > 0 then TB else 1);
  der(amplifier) = (stored + forward*vi - amplifier)/(if TA > 0 then TA else 1);
  der(washout) = (va - washout)/(if TF > 0 then TF else 1);
  efd = Blocks.clamp(va, vt*VRMIN - KC*ifd, vt*VRMAX - KC*ifd);
  annotation (__PlantFit(dyr = "EXST1", fields = "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF"),
    Documentation(info = "<html>
<p>The rate feedback is taken before the ceiling, and the amplifier winds up behind it. If it runs alone, give
<code>ifd</code> for <code>KC</code> to act.</p>
<p>It is checked against traces of PSS/E and OpenIPSL, and against ANDES.</p>
</html>"));
end EXST1;
