within PlantFit.Exciters;
model IEEET1 "IEEE type 1 excitation system of 1968: a rotating exciter with rate feedback"
  extends BaseClasses.DCExciter;
  parameter Real TF(unit = "s", min = 0) = 1 "Rate feedback time constant; zero for no feedback";
  Blocks.Lag sensor(T = TR);
  Blocks.Washout feedback(T = TF);
  Blocks.LimitedLag regulator(T = TA, low = low, high = high);
equation
  assert(Blocks.between(vr0, low, high),
    "IEEET1 cannot start at rest: the field voltage needs a regulator output outside VRMIN to VRMAX");
  sensor.u = vt;
  feedback.u = efd;
  regulator.u = vr0 + KA*(setpoint - sensor.y - (if TF > 0 then KF/TF*feedback.y else 0));
  der(efd) = (regulator.y - vfe)/Blocks.nonzero(TE);
  annotation (__PlantFit(dyr = "IEEET1", fields = "TR KA TA VRMAX VRMIN KE TE KF TF [SWITCH] E1 SE1 E2 SE2"),
    Documentation(info = "<html>
<p>It is checked against a trace of OpenIPSL.</p>
</html>"));
end IEEET1;
