within PlantFit.Stabilizers;
model PSS2B "IEEE dual-input stabiliser of 2005: PSS2A with limits on its inputs and a third lead-lag"
  extends BaseClasses.DualInput;
  parameter Real T10(unit = "s") = 0 "Third lead time constant";
  parameter Real T11(unit = "s", min = 0) = 0 "Third lag time constant";
  parameter Real VS1MAX(unit = "pu") = 0.08 "Largest first input";
  parameter Real VS1MIN(unit = "pu") = -0.08 "Smallest first input (order: VS1MAX >= VS1MIN)";
  parameter Real VS2MAX(unit = "pu") = 1.25 "Largest second input";
  parameter Real VS2MIN(unit = "pu") = -1.25 "Smallest second input (order: VS2MAX >= VS2MIN)";
  Blocks.Change limited1;
  Blocks.Change limited2;
  Blocks.LeadLag third(Tlead = T10, Tlag = T11);
equation
  limited1.u = if abs(VS1MAX) + abs(VS1MIN) > 0 then Blocks.clamp(sensor1.level, VS1MIN, VS1MAX) else sensor1.level;
  limited2.u = if abs(VS2MAX) + abs(VS2MIN) > 0 then Blocks.clamp(sensor2.level, VS2MIN, VS2MAX) else sensor2.level;
  washout1.u = limited1.y;
  washout3.u = limited2.y;
  third.u = second.y;
  vs = Blocks.clamp(third.y, VSTMIN, VSTMAX);
  annotation (__PlantFit(dyr = "PSS2B", fields = "ICS1 [REMBUS1] ICS2 [REMBUS2] M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1
    T1 T2 T3 T4 T10 T11 VS1MAX VS1MIN VS2MAX VS2MIN VSTMAX VSTMIN"),
    Documentation(info = "<html>
<p><a href=\"modelica://PlantFit.Stabilizers.PSS2A\">PSS2A</a> with limits on its inputs and a third lead-lag. An input is
limited itself, and not its change. Two zero limits mean none.</p>
<p>It is checked against a run of OpenIPSL through its limits. OpenIPSL's ramp-tracking filter has one more pole, so its
<code>M</code> is one less than ours.</p>
</html>"));
end PSS2B;
