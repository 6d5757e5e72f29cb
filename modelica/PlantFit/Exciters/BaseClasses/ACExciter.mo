within PlantFit.Exciters.BaseClasses;
partial model ACExciter "An alternator that feeds the field through diodes"
  extends Interfaces.Exciter;
  parameter Real TR(unit = "s", min = 0) = 0.02 "Measurement time constant";
  parameter Real KA(unit = "pu", min = 0) = 400 "Regulator gain";
  parameter Real TB(unit = "s", min = 0) = 0 "Lag time constant";
  parameter Real TC(unit = "s", min = 0) = 0 "Lead time constant";
  parameter Real VRMAX(unit = "pu") = 10 "Upper regulator limit";
  parameter Real VRMIN(unit = "pu") = -10 "Lower regulator limit (order: VRMAX >= VRMIN)";
  parameter Real KC(unit = "pu", min = 0) = 0.2 "Rectifier loading factor";
  parameter Real KD(unit = "pu", min = 0) = 0.38 "Demagnetising factor";
  extends RotatingExciter(TE = 0.8, E1 = 3.14, SE1 = 0.03, E2 = 4.18, SE2 = 0.1);
  Blocks.Lag sensor(T = TR);
  Blocks.LeadLag compensator(Tlead = TC, Tlag = TB);
  Real vr(unit = "pu") "Regulator output";
  Real ve(unit = "pu") "Alternator voltage behind the commutating reactance";
  Real vfe(unit = "pu") "Field current of the alternator";
protected
  parameter Real ifd0(unit = "pu", fixed = false) "Field current at the start";
  final parameter Real ve0(unit = "pu") = Blocks.unrectified(efd0, KC*ifd0) "ve at the start";
  final parameter Real vfe0(unit = "pu") = KE*ve0 + Blocks.quadraticSaturation(ve0, E1, SE1, E2, SE2) + KD*ifd0
    "vfe and vr at the start";
initial equation
  ifd0 = ifd;
  ve = ve0;
equation
  assert(efd0 >= 0, "The exciter cannot start at rest: its diodes cannot give a negative field voltage");
  sensor.u = vt;
  vfe = KE*ve + Blocks.quadraticSaturation(ve, E1, SE1, E2, SE2) + KD*ifd;
  der(ve) = Blocks.nonWindup((vr - vfe)/Blocks.nonzero(TE), ve <= 0, false);
  efd = Blocks.rectified(ve, KC*ifd);
  annotation (Documentation(info = "<html>
<p>The alternator's voltage cannot fall below zero. <code>KC</code> and <code>KD</code> act through the field current, so
give <code>ifd</code> if the exciter runs alone. <code>KE</code> = 0 is taken as it stands, and <code>TE</code> = 0 acts as 1
ms.</p>
</html>"));
end ACExciter;
