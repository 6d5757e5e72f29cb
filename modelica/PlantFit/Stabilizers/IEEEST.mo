within PlantFit.Stabilizers;
model IEEEST "IEEE single-input stabiliser"
  extends Interfaces.Stabilizer;
  parameter Integer MODE(min = 1, max = 6) = 1
    "Input: 1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 voltage, 6 rate of the voltage";
  parameter Real A1(unit = "s", min = 0) = 0 "Coefficient of s in the filter's first denominator";
  parameter Real A2(unit = "s2", min = 0) = 0 "Coefficient of s^2 in the filter's first denominator";
  parameter Real A3(unit = "s", min = 0) = 0 "Coefficient of s in the filter's second denominator";
  parameter Real A4(unit = "s2", min = 0) = 0 "Coefficient of s^2 in the filter's second denominator";
  parameter Real A5(unit = "s") = 0 "Coefficient of s in the filter's numerator";
  parameter Real A6(unit = "s2") = 0 "Coefficient of s^2 in the filter's numerator";
  parameter Real T1(unit = "s") = 0.15 "First lead time constant";
  parameter Real T2(unit = "s", min = 0) = 0.03 "First lag time constant";
  parameter Real T3(unit = "s") = 0.15 "Second lead time constant";
  parameter Real T4(unit = "s", min = 0) = 0.03 "Second lag time constant";
  parameter Real T5(unit = "s", min = 0) = 10 "Washout numerator; zero turns the washout into a lag";
  parameter Real T6(unit = "s", min = 0) = 10 "Washout time constant";
  parameter Real KS(unit = "pu") = 5 "Gain";
  parameter Real LSMAX(unit = "pu") = 0.1 "Largest output";
  parameter Real LSMIN(unit = "pu") = -0.1 "Smallest output (order: LSMAX >= LSMIN)";
  parameter Real VCU(unit = "pu") = 0 "Terminal voltage above which the output is cut off; zero for none";
  parameter Real VCL(unit = "pu") = 0 "Terminal voltage below which the output is cut off; zero for none";
  Blocks.StabilizerInput sensor(code = MODE, fn = fn, dw = dw, pe = pe, pm = pm, vt = vt, angle = angle);
  Blocks.QuadraticLag filter1(a1 = A1, a2 = A2);
  Blocks.QuadraticLag filter2(a1 = A3, a2 = A4);
  Blocks.LeadLag first(Tlead = T1, Tlag = T2);
  Blocks.LeadLag second(Tlead = T3, Tlag = T4);
  Blocks.Lag slow(T = T6);
protected
  Real washed(unit = "pu") "Output of the washout";
equation
  assert(Blocks.between(0, LSMIN, LSMAX), "IEEEST cannot start at rest: an output of zero is outside LSMIN to LSMAX");
  assert(A2 + A4 > 0 or (A1 > 0) == (A3 > 0) or not abs(A6) > 0,
    "IEEEST's filter has more zeros than poles: A6 needs a denominator of second order");
  filter1.u = sensor.y;
  filter1.du = 0;
  filter1.ddu = 0;
  filter2.u = filter1.y;
  filter2.du = filter1.dy;
  filter2.ddu = filter1.ddy;
  first.u = filter2.y + A5*filter2.dy + A6*filter2.ddy;
  second.u = first.y;
  slow.u = second.y;
  washed = if T5 > 0 and T6 > 0 then T5/T6*(slow.u - slow.y) else slow.y;
  vs = if noEvent((VCU > 0 and vt > VCU) or vt < VCL) then 0 else Blocks.clamp(KS*washed, LSMIN, LSMAX);
  annotation (__PlantFit(dyr = "IEEEST",
    fields = "MODE [BUSR] A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL"),
    Documentation(info = "<html>
<p><code>T5</code> = 0 turns the washout into the lag <code>T6</code>. Zero switches <code>VCU</code> or <code>VCL</code> off.
<code>A5</code> and <code>A6</code> form the numerator of the two filters.</p>
<p>It is checked against a trace of OpenIPSL.</p>
</html>"));
end IEEEST;
