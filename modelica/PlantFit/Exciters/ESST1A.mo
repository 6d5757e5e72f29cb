within PlantFit.Exciters;
model ESST1A "IEEE type ST1A static excitation system, without under- and overexcitation limiters"
  extends Interfaces.Exciter;
  parameter Integer VOS(min = 1, max = 2) = 1 "Where the stabiliser acts: 1 on the error, 2 after the amplifier";
  parameter Real TR(unit = "s", min = 0) = 0.02 "Measurement time constant";
  parameter Real VIMAX(unit = "pu") = 0.3 "Upper limit of the error";
  parameter Real VIMIN(unit = "pu") = -0.3 "Lower limit of the error (order: VIMAX >= VIMIN)";
  parameter Real TC(unit = "s", min = 0) = 1 "First lead time constant";
  parameter Real TB(unit = "s", min = 0) = 10 "First lag time constant";
  parameter Real TC1(unit = "s", min = 0) = 0 "Second lead time constant";
  parameter Real TB1(unit = "s", min = 0) = 0 "Second lag time constant";
  parameter Real KA(unit = "pu", min = 0) = 200 "Amplifier gain";
  parameter Real TA(unit = "s", min = 0) = 0.02 "Amplifier time constant";
  parameter Real VAMAX(unit = "pu") = 7 "Upper amplifier limit";
  parameter Real VAMIN(unit = "pu") = -7 "Lower amplifier limit (order: VAMAX >= VAMIN)";
  parameter Real VRMAX(unit = "pu") = 6 "Largest field voltage, per unit of terminal voltage";
  parameter Real VRMIN(unit = "pu") = -6 "Smallest field voltage, per unit of terminal voltage (order: VRMAX >= VRMIN)";
  parameter Real KC(unit = "pu") = 0.05 "Rectifier loading factor";
  parameter Real KF(unit = "s", min = 0) = 0 "Rate feedback gain";
  parameter Real TF(unit = "s", min = 0) = 1 "Rate feedback time constant; zero for no feedback";
  parameter Real KLR(unit = "pu", min = 0) = 0 "Gain of the field current limiter";
  parameter Real ILR(unit = "pu") = 4.4 "Field current at which the limiter starts";
  Blocks.Lag sensor(T = TR);
  Real vi(unit = "pu") "Limited error";
  Real va(unit = "pu") "Amplifier output";
  Real lag1(unit = "pu") "State of the first lead-lag";
  Real lag2(unit = "pu") "State of the second lead-lag";
  Real amplifier(unit = "pu") "State of the amplifier";
  Real washout(unit = "pu") "State of the rate feedback";
protected
  final parameter Real direct1(unit = "1") = if TB > 0 then TC/TB else 1 "First lead-lag's gain at high frequency";
  final parameter Real direct2(unit = "1") = if TB1 > 0 then TC1/TB1 else 1 "Second lead-lag's gain at high frequency";
  final parameter Real forward(unit = "pu") = KA*direct1*direct2 "From vi to the amplifier, at high frequency";
  final parameter Real back(unit = "pu") = if TF > 0 then KF/TF else 0 "From va to the error, at high frequency";
  parameter Real ifd0(unit = "pu", fixed = false) "Field current at the start";
  final parameter Real va0(unit = "pu") = efd0 + max(KLR*(ifd0 - ILR), 0) "va at the start";
  Real late(unit = "pu") "The stabiliser's signal, if it acts after the amplifier";
  Real added(unit = "pu") "All that is added after the amplifier";
  Real error(unit = "pu") "The error, but for the feedback of va";
  Real stored(unit = "pu") "What the lead-lags' states give to the amplifier";
  Real instant(unit = "pu") "What an amplifier without lag or limits would give";
initial equation
  ifd0 = ifd;
  lag1 = va0/KA;
  lag2 = va0/KA;
  amplifier = va0;
  washout = efd0;
equation
  assert(Blocks.between(va0/KA, VIMIN, VIMAX),
    "ESST1A cannot start at rest: the field voltage needs an error outside VIMIN to VIMAX");
  assert(Blocks.between(va0, VAMIN, VAMAX),
    "ESST1A cannot start at rest: the field voltage needs an amplifier output outside VAMIN to VAMAX");
  assert(Blocks.between(efd0, vt0*VRMIN, vt0*VRMAX - KC*ifd0),
    "ESST1A cannot start at rest: the field voltage needs a rectifier voltage outside VRMIN to VRMAX");
  sensor.u = vt;
  late = if VOS == 2 then vs - vs0 else 0;
  added = late - max(KLR*(ifd - ILR), 0);
  error = va0/KA + setpoint - late - sensor.y - back*(added - washout);
  stored = KA*((1 - direct2)*lag2 + direct2*(1 - direct1)*lag1);
  // With TA = 0 the rate feedback closes an algebraic loop. It is monotone, so limiting its linear solution solves it.
  instant = stored + forward*Blocks.clamp((error - back*stored)/(1 + back*forward), VIMIN, VIMAX);
  va = Blocks.clamp(if TA > 0 then amplifier else instant, VAMIN, VAMAX);
  vi = Blocks.clamp(error - back*va, VIMIN, VIMAX);
  der(lag1) = (vi - lag1)/(if TB > 0 then TB else 1);
  der(lag2) = (lag1 + direct1*(vi - lag1) - lag2)/(if TB1 > 0 then TB1 else 1);
  der(amplifier) = if TA > 0 then Blocks.nonWindup((stored + forward*vi - amplifier)/TA,
    amplifier <= VAMIN, amplifier >= VAMAX) else va - amplifier;
  der(washout) = (va + added - washout)/(if TF > 0 then TF else 1);
  efd = Blocks.clamp(va + added, vt*VRMIN, vt*VRMAX - KC*ifd);
  annotation (__PlantFit(dyr = "ESST1A",
    fields = "[UEL] VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR"),
    Documentation(info = "<html>
<p>If it runs alone, give <code>ifd</code> for <code>KC</code> and <code>KLR</code> to act.</p>
<p>It is checked against a trace of OpenIPSL.</p>
</html>"));
end ESST1A;
