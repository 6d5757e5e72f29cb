within PlantFit.Governors;
model TypeI "PSAT's turbine governor type I"
  extends Interfaces.Governor(plantSlot(takesPref = true));
  parameter Real R(unit = "pu", min = 0) = 0.04 "Droop";
  parameter Real Ts(unit = "s", min = 0) = 1 "Governor time constant";
  parameter Real Tc(unit = "s", min = 0) = 0.3 "Servo time constant";
  parameter Real T3(unit = "s") = 0.04 "Transient gain time constant";
  parameter Real T4(unit = "s") = 5 "Power fraction time constant";
  parameter Real T5(unit = "s", min = 0) = 4 "Reheat time constant";
  parameter Real pmax(unit = "pu") = 0.5 "Largest power order";
  parameter Real pmin(unit = "pu") = 0 "Smallest power order (order: pmax >= pmin)";
  Blocks.Lag relay(T = Ts);
  Blocks.LeadLag servo(Tlead = T3, Tlag = Tc);
  Blocks.LeadLag reheater(Tlead = T4, Tlag = T5);
equation
  assert(Blocks.between(p0, pmin, pmax), "Governor TypeI cannot start at rest: the power is outside pmin to pmax");
  relay.u = Blocks.clamp(p0 + plantSlot.dpref - (dw - dw0)/R, pmin, pmax);
  servo.u = relay.y;
  reheater.u = servo.y;
  pm = reheater.y;
  annotation (Documentation(info = "<html>
<p>The limits act on the power order. The defaults are those of Appendix B in Bogodorova and others (2017).</p>
<p>It is checked against its transfer function, and in a fault against an integration of PSAT's equations.</p>
</html>"));
end TypeI;
