within PlantFit.Stabilizers;
model TypeII "PSAT's stabiliser type II, on speed"
  extends Interfaces.Stabilizer;
  parameter Real Kw(unit = "pu") = 75 "Gain";
  parameter Real Tw(unit = "s", min = 0) = 25 "Washout time constant";
  parameter Real T1(unit = "s") = 0.15 "First lead time constant";
  parameter Real T2(unit = "s", min = 0) = 0.01 "First lag time constant";
  parameter Real T3(unit = "s") = 0.15 "Second lead time constant";
  parameter Real T4(unit = "s", min = 0) = 0.01 "Second lag time constant";
  parameter Real vsmax(unit = "pu") = 0.1 "Largest output";
  parameter Real vsmin(unit = "pu") = -0.1 "Smallest output (order: vsmax >= vsmin)";
  Blocks.Change change;
  Blocks.Washout washout(T = Tw);
  Blocks.LeadLag first(Tlead = T1, Tlag = T2);
  Blocks.LeadLag second(Tlead = T3, Tlag = T4);
equation
  assert(Blocks.between(0, vsmin, vsmax), "Stabiliser TypeII cannot start at rest: an output of zero is outside vsmin to vsmax");
  change.u = dw;
  washout.u = Kw*change.y;
  first.u = washout.y;
  second.u = first.y;
  vs = Blocks.clamp(second.y, vsmin, vsmax);
  annotation (Documentation(info = "<html>
<p>The defaults are those of Appendix B in Bogodorova and others (2017).</p>
<p>It is checked against its transfer function, and in a fault against an integration of PSAT's equations.</p>
</html>"));
end TypeII;
