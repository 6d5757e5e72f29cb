within PlantFit.Stabilizers.BaseClasses;
partial model DualInput "What PSS2A and PSS2B share: from the washouts to the second lead-lag"
  extends Interfaces.Stabilizer;
  parameter Integer ICS1(min = 1, max = 6) = 1
    "First input: 1 speed, 2 bus frequency, 3 electrical power, 4 accelerating power, 5 voltage, 6 its rate";
  parameter Integer ICS2(min = 1, max = 6) = 3 "Second input, by the same codes";
  parameter Integer M(min = 0) = 5 "Order of the ramp-tracking filter's denominator";
  parameter Integer N(min = 0) = 1 "Number of ramp-tracking filters; M times N is at most 8";
  parameter Real TW1(unit = "s", min = 0) = 10 "First washout of the first input";
  parameter Real TW2(unit = "s", min = 0) = 10 "Second washout of the first input";
  parameter Real T6(unit = "s", min = 0) = 0 "Lag of the first input";
  parameter Real TW3(unit = "s", min = 0) = 10 "First washout of the second input";
  parameter Real TW4(unit = "s", min = 0) = 0 "Second washout of the second input";
  parameter Real T7(unit = "s", min = 0) = 10 "Lag of the second input";
  parameter Real KS2(unit = "pu") = 1.17 "Gain of the second input, usually T7/2H";
  parameter Real KS3(unit = "1") = 1 "Gain of the second input into the ramp-tracking filter";
  parameter Real T8(unit = "s") = 0.5 "Lead of the ramp-tracking filter";
  parameter Real T9(unit = "s", min = 0) = 0.1 "Lag of the ramp-tracking filter";
  parameter Real KS1(unit = "pu") = 5 "Gain";
  parameter Real T1(unit = "s") = 0.15 "First lead time constant";
  parameter Real T2(unit = "s", min = 0) = 0.03 "First lag time constant";
  parameter Real T3(unit = "s") = 0.15 "Second lead time constant";
  parameter Real T4(unit = "s", min = 0) = 0.03 "Second lag time constant";
  parameter Real VSTMAX(unit = "pu") = 0.1 "Largest output";
  parameter Real VSTMIN(unit = "pu") = -0.1 "Smallest output (order: VSTMAX >= VSTMIN)";
  Blocks.StabilizerInput sensor1(code = ICS1, fn = fn, dw = dw, pe = pe, pm = pm, vt = vt, angle = angle);
  Blocks.StabilizerInput sensor2(code = ICS2, fn = fn, dw = dw, pe = pe, pm = pm, vt = vt, angle = angle);
  Blocks.Washout washout1(T = TW1);
  Blocks.Washout washout2(T = TW2);
  Blocks.Lag lag1(T = T6);
  Blocks.Washout washout3(T = TW3);
  Blocks.Washout washout4(T = TW4);
  Blocks.Lag lag2(T = T7);
  Blocks.RampTracker tracker(Tlead = T8, Tlag = T9, M = M, N = N);
  Blocks.LeadLag first(Tlead = T1, Tlag = T2);
  Blocks.LeadLag second(Tlead = T3, Tlag = T4);
equation
  assert(Blocks.between(0, VSTMIN, VSTMAX), "The stabiliser cannot start at rest: an output of zero is outside VSTMIN to VSTMAX");
  washout2.u = washout1.y;
  lag1.u = washout2.y;
  washout4.u = washout3.y;
  lag2.u = KS2*washout4.y;
  tracker.u = lag1.y + KS3*lag2.y;
  first.u = KS1*(tracker.y - lag2.y);
  second.u = first.y;
  annotation (Documentation(info = "<html>
<p><code>M</code> times <code>N</code> is at most 8. A zero in either, or in <code>T9</code>, bypasses the ramp-tracking
filter.</p>
</html>"));
end DualInput;
