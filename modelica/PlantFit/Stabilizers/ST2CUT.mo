within PlantFit.Stabilizers;
model ST2CUT "Stabiliser on the sum of two inputs, cut off when the voltage has moved far"
  extends Interfaces.Stabilizer;
  parameter Integer ICS1(min = 0, max = 6) = 1
    "First input: 0 none, 1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 voltage, 6 its rate";
  parameter Integer ICS2(min = 0, max = 6) = 0 "Second input, by the same codes";
  parameter Real K1(unit = "pu") = 5 "Gain of the first input";
  parameter Real K2(unit = "pu") = 0 "Gain of the second input";
  parameter Real T1(unit = "s", min = 0) = 0 "Lag of the first input";
  parameter Real T2(unit = "s", min = 0) = 0 "Lag of the second input";
  parameter Real T3(unit = "s", min = 0) = 10 "Washout numerator; zero turns the washout into a lag";
  parameter Real T4(unit = "s", min = 0) = 10 "Washout time constant";
  parameter Real T5(unit = "s") = 0.15 "First lead time constant";
  parameter Real T6(unit = "s", min = 0) = 0.03 "First lag time constant";
  parameter Real T7(unit = "s") = 0.15 "Second lead time constant";
  parameter Real T8(unit = "s", min = 0) = 0.03 "Second lag time constant";
  parameter Real T9(unit = "s") = 0 "Third lead time constant";
  parameter Real T10(unit = "s", min = 0) = 0 "Third lag time constant";
  parameter Real LSMAX(unit = "pu") = 0.1 "Largest output";
  parameter Real LSMIN(unit = "pu") = -0.1 "Smallest output (order: LSMAX >= LSMIN)";
  parameter Real VCU(unit = "pu") = 0 "Change in the terminal voltage above which the output is cut off; zero for none";
  parameter Real VCL(unit = "pu") = 0 "Change in the terminal voltage below which the output is cut off; zero for none";
  Blocks.StabilizerInput sensor1(code = if ICS1 == 0 then 1 else ICS1, fn = fn, dw = dw, pe = pe, pm = pm, vt = vt, angle = angle);
  Blocks.StabilizerInput sensor2(code = if ICS2 == 0 then 1 else ICS2, fn = fn, dw = dw, pe = pe, pm = pm, vt = vt, angle = angle);
  Blocks.Lag lag1(T = T1);
  Blocks.Lag lag2(T = T2);
  Blocks.Lag slow(T = T4);
  Blocks.LeadLag first(Tlead = T5, Tlag = T6);
  Blocks.LeadLag second(Tlead = T7, Tlag = T8);
  Blocks.LeadLag third(Tlead = T9, Tlag = T10);
  Blocks.Change voltage(u = vt);
equation
  assert(Blocks.between(0, LSMIN, LSMAX), "ST2CUT cannot start at rest: an output of zero is outside LSMIN to LSMAX");
  lag1.u = if ICS1 == 0 then 0 else K1*sensor1.y;
  lag2.u = if ICS2 == 0 then 0 else K2*sensor2.y;
  slow.u = lag1.y + lag2.y;
  first.u = if T3 > 0 and T4 > 0 then T3/T4*(slow.u - slow.y) else slow.y;
  second.u = first.y;
  third.u = second.y;
  vs = if noEvent((abs(VCU) > 0 and voltage.y > VCU) or (abs(VCL) > 0 and voltage.y < VCL)) then 0
    else Blocks.clamp(third.y, LSMIN, LSMAX);
  annotation (__PlantFit(dyr = "ST2CUT",
    fields = "ICS1 [REMBUS1] ICS2 [REMBUS2] K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL"),
    Documentation(info = "<html>
<p><code>VCU</code> and <code>VCL</code> count from the voltage at the start, unlike those of
<a href=\"modelica://PlantFit.Stabilizers.IEEEST\">IEEEST</a>, so <code>VCL</code> is negative.</p>
<p>It is checked against a run of ANDES through its output limits.</p>
</html>"));
end ST2CUT;
