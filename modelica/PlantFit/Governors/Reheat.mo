within PlantFit.Governors;
model Reheat "Reheat steam unit of a control area, with backlash and a generation rate limit"
  parameter Real p0(unit = "pu") = 0 "Mechanical power at the start";
  parameter Real R(unit = "Hz/pu", min = 0) = 2.4 "Droop";
  parameter Real d(unit = "pu", min = 0) = 0.015 "Dead-band: the total width of the backlash";
  parameter Real Tg(unit = "s", min = 0) = 0.08 "Governor time constant";
  parameter Real Tt(unit = "s", min = 0) = 0.3 "Turbine time constant";
  parameter Real Tr(unit = "s", min = 0) = 10 "Reheater time constant";
  parameter Real Fhp(unit = "1", min = 0, max = 1) = 0.5 "High-pressure share of the power";
  parameter Real GRC(unit = "pu/s", min = 0) = 0 "Generation rate limit; zero for none";
  input Real df(unit = "Hz", start = 0) "Frequency deviation";
  input Real pref(unit = "pu", start = 0) "Power reference, such as the AGC's; only its change acts (optional)";
  output Real pm(unit = "pu") "Mechanical power";
  output Real pv(unit = "pu") "Valve position";
  Blocks.Backlash linkage(width = d);
  Blocks.Lag valve(T = Tg);
  Blocks.Lag turbine(T = Tt);
  Blocks.LeadLag reheater(Tlead = Fhp*Tr, Tlag = Tr);
  Blocks.RateLimit limit(rate = GRC);
protected
  parameter Real demand0(unit = "pu", fixed = false) "What the inputs ask for at the start";
initial equation
  demand0 = pref - df/R;
equation
  linkage.u = p0 + pref - df/R - demand0;
  valve.u = linkage.y;
  pv = valve.y;
  turbine.u = pv;
  reheater.u = turbine.y;
  limit.u = reheater.y;
  pm = limit.y;
  annotation (Documentation(info = "<html>
<p>The unit of Bhui and others (2018), for load-frequency studies. It works in hertz, and runs alone or in an
<a href=\"modelica://PlantFit.LoadFrequency.Area\">Area</a>, in no slot.</p>
<p>The backlash is play of total width <code>d</code>: its output stays where it was until the input has crossed the gap. It
starts in the middle of the gap.</p>
<p>The backlash and the rate limit keep their memory in continuous states, which a recursive filter can set for each sigma
point. Those follow the outputs within <code>linkage.Ttrack</code> and <code>limit.Ttrack</code>, 0.01 s. The outputs themselves
have no lag.</p>
<p>No trace of another simulator is at hand, so it is checked only against its transfer function and the closed forms of its
limits.</p>
</html>"));
end Reheat;
