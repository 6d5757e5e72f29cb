within PlantFit.Inverters;
model REPCA1 "Plant control of voltage or reactive power, and of active power with frequency droop"
  extends Interfaces.PlantControl;
  parameter Integer VCFlag(min = 0, max = 1) = 1 "1 for line drop compensation, 0 for reactive droop";
  parameter Integer RefFlag(min = 0, max = 1) = 1 "1 to regulate the voltage, 0 the reactive power";
  parameter Integer Fflag(min = 0, max = 1) = 1 "1 to regulate the active power and respond to the frequency";
  parameter Real Tfltr(unit = "s", min = 0) = 0.02 "Time constant of the voltage or reactive power measurement";
  parameter Real Kp(unit = "pu", min = 0) = 1 "Proportional gain of the reactive regulator";
  parameter Real Ki(unit = "1/s", min = 0) = 5 "Integral gain of the reactive regulator";
  parameter Real Tft(unit = "s", min = 0) = 0 "Lead time constant of the reactive reference";
  parameter Real Tfv(unit = "s", min = 0) = 0.15 "Lag time constant of the reactive reference";
  parameter Real Vfrz(unit = "pu") = 0.7 "Voltage below which the reactive integrator freezes";
  parameter Real Rc(unit = "pu") = 0 "Resistance of the line drop compensation";
  parameter Real Xc(unit = "pu") = 0 "Reactance of the line drop compensation";
  parameter Real Kc(unit = "pu") = 0.02 "Reactive droop";
  parameter Real emax(unit = "pu") = 0.1 "Upper limit of the reactive regulator's error";
  parameter Real emin(unit = "pu") = -0.1 "Lower limit of that error (order: emax >= emin)";
  parameter Real dbd1(unit = "pu") = 0 "Lower edge of the dead band in that error (order: dbd2 >= dbd1)";
  parameter Real dbd2(unit = "pu") = 0 "Upper edge of that dead band";
  parameter Real Qmax(unit = "pu") = 0.436 "Upper limit of the reactive reference";
  parameter Real Qmin(unit = "pu") = -0.436 "Lower limit of the reactive reference (order: Qmax >= Qmin)";
  parameter Real Kpg(unit = "pu", min = 0) = 0.2 "Proportional gain of the power regulator";
  parameter Real Kig(unit = "1/s", min = 0) = 0.5 "Integral gain of the power regulator";
  parameter Real Tp(unit = "s", min = 0) = 0.05 "Time constant of the power measurement";
  parameter Real fdbd1(unit = "pu") = -0.0006 "Lower edge of the dead band in the frequency error, which is -df (order: fdbd2 >= fdbd1)";
  parameter Real fdbd2(unit = "pu") = 0.0006 "Upper edge of that dead band";
  parameter Real femax(unit = "pu") = 99 "Upper limit of the power regulator's error";
  parameter Real femin(unit = "pu") = -99 "Lower limit of that error (order: femax >= femin)";
  parameter Real Pmax(unit = "pu") = 1 "Upper limit of the power reference";
  parameter Real Pmin(unit = "pu") = 0 "Lower limit of the power reference (order: Pmax >= Pmin)";
  parameter Real Tg(unit = "s", min = 0) = 0.1 "Time constant of the power reference";
  parameter Real Ddn(unit = "pu") = 20 "Power taken away, per unit of frequency above the dead band";
  parameter Real Dup(unit = "pu") = 20 "Power added, per unit of frequency below the dead band";
  Blocks.Lag sensor(T = Tfltr);
  Blocks.LimitedPI regulator(Kp = Kp, Ki = Ki, low = Qmin, high = Qmax, x0 = qext0, frozen = v < Vfrz);
  Blocks.LeadLag compensator(Tlead = Tft, Tlag = Tfv);
  Blocks.Lag powerSensor(T = Tp);
  Blocks.LimitedPI powerRegulator(Kp = Kpg, Ki = Kig, low = Pmin, high = Pmax, x0 = pref0);
  Blocks.Lag powerLag(T = Tg);
protected
  Blocks.Change regulated "The voltage or reactive power that is regulated";
  Blocks.Change power(u = p);
  Blocks.Change droop "The power that the frequency asks for";
  Real compensated(unit = "pu") "The voltage behind Rc + j Xc";
  Real frequencyError(unit = "pu") "The frequency error beyond its dead band";
equation
  assert(Blocks.between(qext0, Qmin, Qmax), "REPCA1 cannot start at rest: the reactive reference is outside Qmin to Qmax");
  assert(Fflag == 0 or Blocks.between(pref0, Pmin, Pmax), "REPCA1 cannot start at rest: the power is outside Pmin to Pmax");
  assert(Blocks.between(0, emin, emax), "REPCA1 cannot start at rest: an error of zero is outside emin to emax");
  assert(Fflag == 0 or Blocks.between(0, femin, femax), "REPCA1 cannot start at rest: an error of zero is outside femin to femax");
  compensated = sqrt((v^2 - Rc*p - Xc*q)^2 + (Xc*p - Rc*q)^2)/max(v, Blocks.tiny);
  regulated.u = if RefFlag == 0 then q elseif VCFlag == 1 then compensated else v + Kc*q;
  sensor.u = regulated.y;
  regulator.u = Blocks.clamp(Blocks.deadZone((if RefFlag == 1 then voltageStep.y else reactiveStep.y) - sensor.y,
    -abs(dbd1), abs(dbd2)), emin, emax);
  compensator.u = regulator.y - qext0;
  dqext = compensator.y;

  frequencyError = Blocks.deadZone(-df, -abs(fdbd1), abs(fdbd2));
  droop.u = Ddn*min(frequencyError, 0) + Dup*max(frequencyError, 0);
  powerSensor.u = power.y;
  powerRegulator.u = if Fflag == 1 then Blocks.clamp(powerStep.y + droop.y - powerSensor.y, femin, femax) else 0;
  powerLag.u = powerRegulator.y - pref0;
  dpref = if Fflag == 1 then powerLag.y else powerStep.y;
  annotation (__PlantFit(dyr = "REPCA1 REPCAU1 REPCTA1 REPCTAU1", slot = "controller",
    fields = "[REMBUS] [FROMBUS] [TOBUS] [CKT] VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 dbd2
      Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup"),
    Documentation(info = "<html>
<p>It regulates the point where the plant's voltage was recorded, so record it at the bus and branch that the entry names.
<code>Rc</code>, <code>Xc</code>, <code>Kc</code> and all powers are on the unit's rating. The limits act on the whole
reference of the inverters, not on its change. The dead band of the frequency lies about the rated frequency, and that of the
reactive error about the start.</p>
<p>It is checked against traces of PSS/E and against ANDES, and its frequency response against its transfer function.</p>
</html>"));
end REPCA1;
